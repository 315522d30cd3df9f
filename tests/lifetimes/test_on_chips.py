"""The generated header and csrc/es_predict.c, built for each chip and run under emulation."""

import struct
import subprocess

import numpy as np
import pytest
from support import C_WARNINGS, ROOT, need_module, need_tool

from edgesched._core.predict import NO_READING
from edgesched.lifetimes import NodePredictor, Predictor, predictor_header
from firmware_bridge.boards import build_program, connect

need_module("onnxruntime")

TOOLS = {"microbit": ("arm-none-eabi-gcc", "qemu-system-arm"), "uno": ("avr-gcc", "qemu-system-avr")}
ANSWER = """
#include "log_model.h"
#include "table_model.h"

/* A request is a reading, the slots elapsed and three features; the answer is the lifetime from each model. */
static void answer(const int32_t *request, uint16_t *lifetimes) {
    static es_history history;
    lifetimes[0] = es_predict_reading(&log_model, &history, request[0], (uint32_t)request[1], 50);
    lifetimes[1] = es_predict(&table_model, request + 2);
}
"""
ON_CHIP = """
#include "es_port.h"
#include "es_predict.h"

int main(void) {
    es_port_start();
    es_port_write((const uint8_t *)"!", 1);
    for (;;) {
        int32_t request[5];
        uint16_t lifetimes[2];
        for (uint8_t count = 0; count < sizeof request;) {
            int byte = es_port_read();
            if (byte < 0)
                es_port_idle(100);
            else
                ((uint8_t *)request)[count++] = (uint8_t)byte;
        }
        answer(request, lifetimes);
        es_port_write((const uint8_t *)lifetimes, sizeof lifetimes);
    }
}
"""
ON_HOST = """
#include <stdio.h>

int main(void) {
    int32_t request[5];
    uint16_t lifetimes[2];
    while (fread(request, sizeof request, 1, stdin)) {
        answer(request, lifetimes);
        fwrite(lifetimes, sizeof lifetimes, 1, stdout);
    }
    return 0;
}
"""


@pytest.fixture(scope="module")
def headers(samples):
    return {
        f"{name}_model.h": predictor_header(samples / f"{name}-v1.onnx", f"{name}_model") for name in ("log", "table")
    }


def requests_and_answers(samples, table, temperature, ordinary, extreme):
    rng = np.random.default_rng(0)
    gaps = rng.integers(1, 30, ordinary)
    model, node = Predictor(samples / "table-v1.onnx").quantised, NodePredictor(samples / "log-v1.onnx", 50)
    plain = np.column_stack([100 * temperature(3)[gaps.cumsum()], gaps, model.to_counts(table(3, ordinary)[1])])
    edges = [NO_READING, NO_READING + 1, -(10**9), 1 - 10**9, -1, 0, 1, 40_000, 10**9 - 1, 2**31 - 1]
    requests = np.concatenate([plain, rng.choice(edges, (extreme, 5))]).astype("<i4")
    from_log = [node.lifetime(reading, elapsed % 2**32) for reading, elapsed in requests[:, :2].tolist()]
    return requests, list(zip(from_log, model.model.predict(requests[:, 2:].copy()), strict=True))


@pytest.mark.parametrize("board", TOOLS)
def test_an_emulated_chip_predicts_as_the_host_does(board, headers, samples, table, temperature, tmp_path):
    for tool in TOOLS[board]:
        need_tool(tool)
    requests, expected = requests_and_answers(samples, table, temperature, 150, 50)
    assert min(len(set(column)) for column in zip(*expected, strict=True)) > 10
    with connect(build_program(board, {"main.c": ANSWER + ON_CHIP, **headers}, tmp_path)) as line:
        assert line.read(1) == b"!"  # bytes sent before its UART is on would be lost
        for request, lifetimes in zip(requests, expected, strict=True):
            line.write(request.tobytes())
            assert struct.unpack("<2H", line.read(4)) == lifetimes


def test_no_input_overflows(headers, samples, table, temperature, tmp_path):
    for name, text in {"main.c": ANSWER + ON_HOST, **headers}.items():
        (tmp_path / name).write_text(text)
    sources = ["-I", ROOT / "csrc", ROOT / "csrc/es_predict.c", tmp_path / "main.c"]
    checks = ["-fsanitize=undefined", "-fsanitize-undefined-trap-on-error"]
    subprocess.run([need_tool("cc"), *C_WARNINGS, *checks, *sources, "-o", tmp_path / "run"], check=True)
    requests, expected = requests_and_answers(samples, table, temperature, 100, 5000)
    done = subprocess.run([tmp_path / "run"], input=requests.tobytes(), capture_output=True, check=True)
    assert list(struct.iter_unpack("<2H", done.stdout)) == expected


def test_the_cortex_m0_build_calls_no_float_or_division_routine(tmp_path):
    build = [need_tool("arm-none-eabi-gcc"), "-mcpu=cortex-m0", "-mthumb", "-Os", "-c", ROOT / "csrc/es_predict.c"]
    subprocess.run([*build, "-o", tmp_path / "predict.o"], check=True)
    needed = subprocess.check_output([need_tool("arm-none-eabi-nm"), "-uj", tmp_path / "predict.o"], text=True)
    assert set(needed.split()) <= {"memset"}


def test_feature_names_stay_inside_their_comment(samples, tmp_path):
    names = ("*/ #error out", "/* ??/", "line\nbreak °C \\")
    (tmp_path / "main.c").write_text(Predictor(samples / "table-v1.onnx").quantised.header("model", names))
    flags = [*C_WARNINGS, "-Wno-unused-const-variable", "-fsyntax-only", "-I", ROOT / "csrc"]
    subprocess.run([need_tool("cc"), *flags, tmp_path / "main.c"], check=True)
