/* The ATmega328P at 16 MHz, as on an Arduino Uno or Nano. */
#include "board.h"

#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <util/delay.h>

#include "settings.h"

/* From an Arduino's pin number to its registers. Each use compiles to one instruction. */
#define REGISTER(KIND, pin) (*((pin) < 8 ? &KIND##D : (pin) < A0 ? &KIND##B : &KIND##C))
#define BIT(pin) _BV((pin) < A0 ? (pin) % 8 : (pin) - A0)
#define SET(KIND, pin, high)                                                                  \
    ((high) ? (REGISTER(KIND, pin) |= BIT(pin)) : (REGISTER(KIND, pin) &= ~BIT(pin)))
#define IS_HIGH(pin) (REGISTER(PIN, pin) & BIT(pin))

#define BAUD_RATE 115200UL
#define TIMER_COUNTS_PER_US (F_CPU / 8 / 1000000)
#define BOOT_COUNT ((uint32_t *)0) /* in EEPROM */

/* Two seconds short of the wrap, so that every host meets it, and not after 71 minutes. */
static volatile uint32_t tick_us = 0 - 2000000UL;

/* One side of each queue is an interrupt. The 8-bit indices wrap by themselves. */
typedef volatile struct {
    uint8_t bytes[256];
    uint8_t head, tail;
} Queue;
static Queue received, unsent;

/* A reset leaves RAM alone, and power-up fills it with noise, which the check tells apart.
 * There are two copies, since a reset may fall between a number and its check. */
#define KEPT_CHECK 0x5A3CC3A5UL
static volatile struct {
    uint32_t rest_ms, check;
} kept[2] __attribute__((section(".noinit")));

static Channel converting;

static void convert(Channel channel)
{
    uint8_t pin = channel == CHANNEL_THRUST && IS_ANALOG ? THRUST_PIN
                  : channel == CHANNEL_TEMPERATURE       ? TEMPERATURE_PIN
                                                         : PRESSURE_PIN;
    converting = channel;
    ADMUX = _BV(REFS0) | (pin - A0);
    ADCSRA |= _BV(ADSC);
}

static void start_converter(void)
{
    ADCSRA = _BV(ADEN) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0); /* 125 kHz: nine readings a tick */
    /* The first result after the reference is set may be inaccurate, says the data sheet. */
    convert(CHANNEL_TEMPERATURE);
    loop_until_bit_is_clear(ADCSRA, ADSC);
    for (Channel channel = CHANNEL_TEMPERATURE; channel != CHANNEL_THRUST; channel--) {
        convert(channel);
        loop_until_bit_is_clear(ADCSRA, ADSC);
        on_reading(channel, ADC);
    }
    convert(CHANNEL_THRUST);
    ADCSRA |= _BV(ADIE);
}

ISR(ADC_vect)
{
    static uint8_t turn;
    uint16_t steps = ADC;
    Channel channel = converting;
    turn++;
    convert(turn % 8 ? CHANNEL_THRUST : turn % 16 ? CHANNEL_PRESSURE : CHANNEL_TEMPERATURE);
    on_reading(channel, steps);
}

uint32_t board_start(void)
{
    MCUSR = 0;
    wdt_enable(WDTO_60MS);
    set_sleep_mode(SLEEP_MODE_IDLE);

    SET(PORT, VALVE_PIN, false);
    SET(DDR, VALVE_PIN, true);
    SET(DDR, LAMP_PIN, true);
    SET(PORT, STOP_PIN, true); /* its pull-up, so a cut wire reads as a pressed stop */
    if (IS_HX711) {
        SET(DDR, HX711_CLOCK_PIN, true);
        SET(PORT, HX711_DATA_PIN, true);
    }
    uint32_t boot = eeprom_read_dword(BOOT_COUNT) + 1;
    eeprom_update_dword(BOOT_COUNT, boot);
    start_converter();

    UCSR0A = _BV(U2X0);
    UBRR0 = (F_CPU / 8 + BAUD_RATE / 2) / BAUD_RATE - 1;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);

    TCCR1A = 0;
    TCCR1B = _BV(WGM12) | _BV(CS11); /* restart at OCR1A; clock / 8 */
    OCR1A = TICK_US * TIMER_COUNTS_PER_US - 1;
    TCNT1 = 0; /* a bootloader may have left it running */
    TIMSK1 = _BV(OCIE1A);
    return boot;
}

void board_feed_watchdog(void)
{
    wdt_reset();
}

void board_sleep(void)
{
    sleep_mode(); /* the converter wakes it within about 0.1 ms */
}

void board_lock(void)
{
    cli();
}

void board_unlock(void)
{
    sei();
}

void board_keep_rest(uint32_t rest_ms)
{
    for (uint8_t copy = 0; copy < 2; copy++) {
        kept[copy].rest_ms = rest_ms;
        kept[copy].check = rest_ms ^ KEPT_CHECK;
    }
}

uint32_t board_kept_rest_ms(void)
{
    for (uint8_t copy = 0; copy < 2; copy++)
        if ((kept[copy].rest_ms ^ KEPT_CHECK) == kept[copy].check)
            return kept[copy].rest_ms;
    return 0;
}

void board_drive(bool on)
{
    SET(PORT, VALVE_PIN, on);
}

void board_show_armed(bool armed)
{
    SET(PORT, LAMP_PIN, armed);
}

bool board_stop_open(void)
{
    return IS_HIGH(STOP_PIN);
}

void board_hx711_clock(bool high)
{
    SET(PORT, HX711_CLOCK_PIN, high);
    _delay_us(0.5);
}

bool board_hx711_data(void)
{
    return IS_HIGH(HX711_DATA_PIN);
}

uint32_t board_now_us(void)
{
    uint16_t into_tick_us = TCNT1 / TIMER_COUNTS_PER_US;
    if ((TIFR1 & _BV(OCF1A)) && into_tick_us < TICK_US / 2)
        into_tick_us += TICK_US; /* the timer has restarted, and its interrupt still waits */
    return tick_us + into_tick_us;
}

bool board_reached(uint32_t due_us)
{
    uint32_t into_tick_us = due_us - tick_us;
    if (into_tick_us < TICK_US) {
        OCR1B = into_tick_us * TIMER_COUNTS_PER_US;
        TIMSK1 |= _BV(OCIE1B); /* an old match may ring it early, which only asks again */
    }
    return (int32_t)(board_now_us() - due_us) >= 0;
}

ISR(TIMER1_COMPA_vect)
{
    tick_us += TICK_US;
    on_tick(tick_us);
}

ISR(TIMER1_COMPB_vect)
{
    TIMSK1 &= ~_BV(OCIE1B);
    on_alarm();
}

int16_t board_receive(void)
{
    return received.tail == received.head ? -1 : received.bytes[received.tail++];
}

ISR(USART_RX_vect)
{
    uint8_t byte = UDR0;
    if ((uint8_t)(received.head + 1) != received.tail) /* a dropped byte fails its line's CRC */
        received.bytes[received.head++] = byte;
}

uint8_t board_unsent(void)
{
    return unsent.head - unsent.tail;
}

void board_send(uint8_t byte)
{
    while (board_unsent() == UINT8_MAX) {
    }
    unsent.bytes[unsent.head] = byte;
    unsent.head++; /* only now may the interrupt see it */
    UCSR0B |= _BV(UDRIE0);
}

ISR(USART_UDRE_vect)
{
    if (unsent.tail == unsent.head)
        UCSR0B &= ~_BV(UDRIE0);
    else
        UDR0 = unsent.bytes[unsent.tail++];
}
