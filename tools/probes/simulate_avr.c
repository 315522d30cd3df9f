/* Runs an ATmega328P program at 16 MHz under simavr, which counts cycles and has the timers that the Arduino
 * core needs:  simulate_avr PROGRAM.elf [HEX to send once it has started]
 *
 * After each burst of serial output it prints "MILLISECONDS HEX SPANS CYCLES LONGEST", then waits for a line
 * of hex to send back; simulated time stands still meanwhile. A span runs from a write of 1 to GPIOR0 to a
 * write of 0. Pin A0 is at half the supply. It ends with its input, or after a simulated minute of silence.
 */
#include <stdio.h>
#include <string.h>

#include <simavr/avr_adc.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>

#define CYCLES_PER_MS 16000ull
#define GPIOR0 0x3E

static char output[1024];
static size_t output_length;
static unsigned long long last_output, span_began, spans, cycles, longest;

static void on_output(avr_irq_t *irq, uint32_t byte, void *chip) {
    (void)irq;
    if (output_length + 3 <= sizeof output)
        output_length += (size_t)sprintf(output + output_length, "%02x", (unsigned)(byte & 0xFF));
    last_output = ((avr_t *)chip)->cycle;
}

/* cppcheck-suppress constParameterCallback */
static void on_marker(avr_t *chip, avr_io_addr_t address, uint8_t value, void *unused) {
    (void)address, (void)unused;
    unsigned long long span = chip->cycle - span_began;
    span_began = chip->cycle;
    if (value == 0) {
        spans++;
        cycles += span;
        longest = span > longest ? span : longest;
    }
}

static void quiet(avr_t *chip, const int level, const char *format, va_list arguments) {
    (void)chip;
    if (level <= LOG_ERROR)
        vfprintf(stderr, format, arguments);
}

static void send_hex(avr_t *chip, const char *hex) {
    unsigned byte;
    for (size_t at = 0; at + 2 <= strlen(hex) && sscanf(hex + at, "%2x", &byte) == 1; at += 2)
        avr_raise_irq(avr_io_getirq(chip, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), byte);
}

static int exchange(avr_t *chip) {
    char line[128];
    printf("%llu %s %llu %llu %llu\n", last_output / CYCLES_PER_MS, output, spans, cycles, longest);
    fflush(stdout);
    output_length = 0;
    if (!fgets(line, sizeof line, stdin))
        return 0;
    send_hex(chip, line);
    return 1;
}

int main(int count, char **arguments) {
    static elf_firmware_t program;
    avr_global_logger_set(quiet);
    avr_t *chip = avr_make_mcu_by_name("atmega328p");
    if (count < 2 || !chip || elf_read_firmware(arguments[1], &program))
        return 2;
    avr_init(chip);
    avr_load_firmware(chip, &program);
    chip->frequency = CYCLES_PER_MS * 1000;
    chip->vcc = chip->avcc = chip->aref = 5000;

    uint32_t no_echo_or_pauses = 0;
    avr_ioctl(chip, AVR_IOCTL_UART_SET_FLAGS('0'), &no_echo_or_pauses);
    avr_irq_register_notify(avr_io_getirq(chip, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_output,
                            chip);
    avr_register_io_write(chip, GPIOR0, on_marker, NULL);
    avr_raise_irq(avr_io_getirq(chip, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), 2500);

    if (count > 2) {
        while (chip->cycle < 10 * CYCLES_PER_MS && avr_run(chip) == cpu_Running) {
        }
        send_hex(chip, arguments[2]);
    }
    while (chip->cycle - last_output < 60000 * CYCLES_PER_MS) {
        int state = avr_run(chip);
        if (state == cpu_Done || state == cpu_Crashed)
            break;
        if (output_length && chip->cycle - last_output > CYCLES_PER_MS && !exchange(chip))
            return 0;
    }
    return 1;
}
