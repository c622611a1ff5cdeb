#include "reports.h"

#include <ctype.h>

#include "board.h"
#include "sensors.h"
#include "thrust.h"

#define FIRMWARE_VERSION "2.1"
#define LINE_SAMPLES (THRUST_PERIOD_US < 25000 ? 25000 / THRUST_PERIOD_US : 1)

typedef volatile struct {
    uint32_t seq, start_us, sum;
    uint16_t counts[LINE_SAMPLES];
} DataLine;

/* An interrupt fills one line while the main loop sends the other. */
static DataLine lines[2];
static DataLine *volatile ready;
static volatile bool is_ready;
static volatile uint16_t latest_counts;

void reports_add_sample(uint32_t end_us, uint16_t counts)
{
    static DataLine *line = lines;
    static uint8_t filled;
    static uint32_t seq, sum;

    latest_counts = counts;
    if (rig.mode == MODE_SAFE) {
        filled = 0;
        return;
    }
    if (filled == 0) {
        line->start_us = end_us - THRUST_PERIOD_US;
        line->sum = sum;
    }
    line->counts[filled++] = counts;
    sum += counts;
    if (filled < LINE_SAMPLES)
        return;
    filled = 0;
    line->seq = seq++;
    if (!is_ready) { /* otherwise this line is lost, and the host sees the gap */
        ready = line;
        is_ready = true;
        line = line == lines ? lines + 1 : lines;
    }
}

void reports_send_data_if_ready(void)
{
    if (!is_ready)
        return;
    wire_begin(ready->seq);
    wire_field(" DATA t=", ready->start_us);
    wire_field(" sum=", ready->sum);
    for (uint8_t index = 0; index < LINE_SAMPLES; index++)
        wire_field(index ? "," : " f=", ready->counts[index]);
    wire_end();
    is_ready = false;
}

void reports_send_info(uint32_t seq)
{
    wire_begin(seq);
    /* A host of version 1 would misread a slow sensor, so it must be told to keep off. */
    wire_field(" INFO protocol=", IS_ANALOG ? 1 : 2);
    wire_text(" name=");
    for (const char *letter = RIG_NAME; *letter; letter++) /* a space would spoil the line */
        wire_text((char[]){isalnum((uint8_t)*letter) ? *letter : '-', '\0'});
    wire_text(" kind=firmware version=" FIRMWARE_VERSION);
    wire_field(" boot=", rig.boot); /* no interrupt changes these two */
    wire_field(" last=", rig.last_seq);
    wire_field(" max_us=", MAX_ON_TIME_US);
    wire_field(" duty_pct=", DUTY_LIMIT_PERCENT);
    wire_field(" silence_ms=", SILENCE_MS);
    wire_field(" max_pa=", PRESSURE_LIMIT_PA);
    bool weighs = THRUST_SENSOR != SENSOR_NONE;
    wire_field(" period_us=", weighs ? THRUST_PERIOD_US : 0);
    wire_field(" zero=", weighs ? THRUST_ZERO : 0);
    wire_field(" full=", weighs ? THRUST_FULL : 0);
    wire_field(" range_un=", weighs ? THRUST_RANGE_UN : 0);
    if (!IS_ANALOG)
        wire_field(" settle_us=", weighs ? THRUST_SETTLE_US : 0);
    wire_end();
}

static void send_word(const char *prefix, const char *word)
{
    wire_text(prefix);
    wire_text(word);
}

static void send_reading(const char *prefix, uint32_t value)
{
    if (value == NO_READING)
        send_word(prefix, "none");
    else
        wire_field(prefix, value);
}

void reports_send_state(uint32_t seq, Result result)
{
    static const char *const RESULTS[] = {
        [RESULT_STALE] = "stale",     [RESULT_OK] = "ok",           [RESULT_REBOOTED] = "rebooted",
        [RESULT_BLOCKED] = "blocked", [RESULT_TRIPPED] = "tripped", [RESULT_DISARMED] = "disarmed",
        [RESULT_BUSY] = "busy",       [RESULT_LENGTH] = "length",   [RESULT_RESTING] = "resting",
    };
    static const char *const MODES[] = {
        [MODE_SAFE] = "safe", [MODE_ARMED] = "armed", [MODE_FIRING] = "firing",
    };
    static const char *const TRIPS[] = {
        [TRIP_NONE] = "none",         [TRIP_SILENCE] = "silence", [TRIP_STOP] = "stop",
        [TRIP_PRESSURE] = "pressure", [TRIP_SENSOR] = "sensor",
    };
    board_lock();
    Rig now = rig;
    uint32_t now_us = board_now_us();
    uint16_t counts = latest_counts;
    board_unlock();
    wire_begin(seq);
    send_word(" STATE result=", RESULTS[result]);
    send_word(" mode=", MODES[now.mode]);
    wire_field(" boot=", now.boot);
    wire_field(" trips=", now.trips);
    send_word(" trip=", TRIPS[now.trip]);
    wire_field(" t=", now_us);
    wire_field(" pulse=", now.pulse_seq);
    wire_field(" start=", now.opened_us);
    wire_field(" us=", now.on_time_us);
    wire_field(" rest_ms=", now.rest_ms);
    wire_field(" f=", counts);
    send_reading(" pa=", sensors_pressure_pa());
    send_reading(" mk=", sensors_temperature_mk());
    if (now.mode == MODE_SAFE) { /* for calibration; while armed, the line has no room for them */
        send_reading(" raw_f=", IS_HX711 ? thrust_raw_hx711() : sensors_raw(CHANNEL_THRUST));
        send_reading(" raw_p=", sensors_raw(CHANNEL_PRESSURE));
        send_reading(" raw_t=", sensors_raw(CHANNEL_TEMPERATURE));
        send_word(" block=", TRIPS[now.interlock]);
    }
    wire_end();
}
