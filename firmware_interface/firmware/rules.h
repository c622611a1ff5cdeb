/* The safety rules. Only they touch the drive. Call them with interrupts off. */
#pragma once

#include "wire.h"

typedef enum { MODE_SAFE, MODE_ARMED, MODE_FIRING } Mode;
typedef enum { TRIP_NONE, TRIP_SILENCE, TRIP_STOP, TRIP_PRESSURE, TRIP_SENSOR } Trip;
typedef enum {
    RESULT_STALE,
    RESULT_OK,
    RESULT_REBOOTED,
    RESULT_BLOCKED,
    RESULT_TRIPPED,
    RESULT_DISARMED,
    RESULT_BUSY,
    RESULT_LENGTH,
    RESULT_RESTING,
} Result;

/* All zeros is the state at boot: closed and disarmed. */
typedef struct {
    Mode mode;
    Trip trip;
    Trip interlock; /* the one that is open now */
    uint32_t boot, trips, last_seq;
    uint32_t pulse_seq, opened_us, on_time_us, rest_ms;
} Rig;

extern Rig rig;

uint32_t rules_rest_after_ms(uint32_t on_time_us);
void rules_tick(Trip interlock);
void rules_end_pulse_if_due(void);
Result rules_obey(const Command *command); /* any but HELLO; once for each sequence number */
