#include "rules.h"

#include "board.h"
#include "settings.h"

Rig rig;
static Result last_result;
static uint32_t limit_us, close_at_us;
static uint16_t silent_ms;

uint32_t rules_rest_after_ms(uint32_t on_time_us)
{
    /* Both divisions round down, and the first tick comes early: the additions make up for it. */
    return (on_time_us / 1000 + 1) * (100 - DUTY_LIMIT_PERCENT) / DUTY_LIMIT_PERCENT + 2;
}

static void close_valve(void)
{
    board_drive(false);
    rig.on_time_us = board_now_us() - rig.opened_us;
    rig.mode = MODE_ARMED;
    rig.rest_ms = rules_rest_after_ms(rig.on_time_us);
}

static void make_safe(void)
{
    if (rig.mode == MODE_FIRING)
        close_valve();
    rig.mode = MODE_SAFE;
}

static void trip(Trip cause)
{
    make_safe();
    rig.trips++;
    rig.trip = cause;
}

void rules_end_pulse_if_due(void)
{
    if (rig.mode == MODE_FIRING && board_reached(close_at_us))
        close_valve();
}

void rules_tick(Trip open_interlock)
{
    if (rig.rest_ms)
        rig.rest_ms--;
    rules_end_pulse_if_due();
    if (open_interlock != TRIP_NONE && open_interlock != rig.interlock)
        trip(open_interlock);
    rig.interlock = open_interlock;
    if (rig.mode != MODE_SAFE && ++silent_ms >= SILENCE_MS)
        trip(TRIP_SILENCE);
}

static Result arm(const Command *command)
{
    if (command->boot != rig.boot)
        return RESULT_REBOOTED;
    if (rig.interlock != TRIP_NONE)
        return RESULT_BLOCKED;
    if (command->trips != rig.trips)
        return RESULT_TRIPPED;
    if (rig.mode == MODE_FIRING)
        return RESULT_BUSY;
    if (command->us > MAX_ON_TIME_US)
        return RESULT_LENGTH;
    limit_us = command->us;
    rig.mode = MODE_ARMED;
    return RESULT_OK;
}

static Result fire(const Command *command)
{
    if (command->boot != rig.boot)
        return RESULT_REBOOTED;
    if (rig.mode == MODE_SAFE)
        return RESULT_DISARMED;
    if (rig.mode == MODE_FIRING)
        return RESULT_BUSY;
    if (command->us == 0 || command->us > limit_us)
        return RESULT_LENGTH;
    if (rig.rest_ms)
        return RESULT_RESTING;
    rig.pulse_seq = command->seq;
    rig.on_time_us = 0;
    rig.mode = MODE_FIRING;
    board_drive(true);
    rig.opened_us = board_now_us();
    close_at_us = rig.opened_us + command->us;
    rules_end_pulse_if_due();
    return RESULT_OK;
}

static Result act(const Command *command)
{
    if (command->verb == VERB_ARM)
        return arm(command);
    if (command->verb == VERB_FIRE)
        return fire(command);
    if (command->verb == VERB_DISARM)
        make_safe();
    return RESULT_OK;
}

Result rules_obey(const Command *command)
{
    if (command->verb == VERB_ABORT)
        make_safe(); /* whatever its number */
    int32_t newer_by = command->seq - rig.last_seq;
    if (newer_by < 0)
        return RESULT_STALE;
    silent_ms = 0;
    if (newer_by > 0) {
        rig.last_seq = command->seq;
        last_result = act(command);
    }
    return last_result;
}
