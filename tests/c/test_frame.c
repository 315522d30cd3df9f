/* Every single-bit flip and every truncation of a frame is rejected, and the next whole frame is read. */
#include <string.h>

#include "check.h"
#include "es_frame.h"

static es_reader reader;
static uint8_t got[ES_BODY_MAX];
static int8_t got_length;

/* How many frames the bytes complete. */
static int feed(const uint8_t *bytes, int count) {
    int frames = 0;
    for (int i = 0; i < count; i++) {
        got_length = es_frame_read(&reader, bytes[i], got, sizeof got);
        frames += got_length > 0;
    }
    return frames;
}

static void survives_damage(const uint8_t *body, uint8_t length) {
    uint8_t frame[ES_FRAME_MAX];
    memcpy(frame + ES_FRAME_BODY, body, length);
    int size = es_frame_seal(frame, length);
    CHECK(size == length + ES_FRAME_EXTRA && frame[0] == 0 && !memchr(frame + 1, 0, (size_t)size - 1));

    for (int fault = 0; fault < size * 11; fault++) {
        int place = fault / 11, kind = fault % 11;
        if (kind < 8) {
            frame[place] ^= (uint8_t)(1 << kind);
            CHECK(feed(frame, size) == 0);
            frame[place] ^= (uint8_t)(1 << kind);
        } else if (kind == 8) { /* its end is lost */
            CHECK(feed(frame, place) == 0);
        } else if (kind == 9) { /* its start is lost */
            CHECK(feed(frame + place + 1, size - place - 1) == 0);
        } else { /* one byte is lost */
            CHECK(feed(frame, place) + feed(frame + place + 1, size - place - 1) == 0);
        }
        CHECK(feed(frame, size) == 1 && got_length == length && !memcmp(got, body, length));
    }
}

static void a_small_buffer_keeps_the_start(void) {
    uint8_t frame[ES_FRAME_MAX], small[4];
    memset(frame, 7, sizeof frame);
    uint8_t size = es_frame_seal(frame, ES_BODY_MAX);
    int8_t length = 0;
    for (uint8_t i = 0; i < size; i++)
        length = es_frame_read(&reader, frame[i], small, sizeof small);
    CHECK(size == ES_FRAME_MAX && length == 4 && small[3] == 7);
}

static void the_crc_has_its_published_check_value(void) {
    uint32_t crc = ES_CRC_START;
    for (uint8_t digit = '1'; digit <= '9'; digit++)
        crc = es_crc(crc, digit);
    CHECK(~crc == 0xCBF43926u);
}

int main(void) {
    const uint32_t spreads[] = {1, 3, 256}; /* all zeros, many zeros, few zeros */
    for (uint8_t length = 1; length <= ES_BODY_MAX; length++) {
        for (int style = 0; style < 3; style++) {
            uint8_t body[ES_BODY_MAX];
            for (uint8_t i = 0; i < length; i++)
                body[i] = (uint8_t)draw(spreads[style]);
            survives_damage(body, length);
        }
    }
    a_small_buffer_keeps_the_start();
    the_crc_has_its_published_check_value();
    return 0;
}
