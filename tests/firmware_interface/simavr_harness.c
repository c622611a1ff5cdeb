/* A simulated ATmega328P on a simulated bench, as a library that chip.py drives.
 * The firmware's ELF file runs unchanged. Time passes only inside chip_run. */
#include <stdlib.h>
#include <string.h>

#include "avr_adc.h"
#include "avr_extint.h"
#include "avr_ioport.h"
#include "avr_uart.h"
#include "hx711_model.h"
#include "sim_avr.h"
#include "sim_core.h"
#include "sim_elf.h"

#define CYCLES_PER_MS 16000
#define CYCLES_PER_BYTE 1500 /* simavr takes 11 bits to a byte, and drops what comes faster */
#define FLOATING (-1)

/* Mirrored by Bench in chip.py. */
typedef struct {
    int32_t idle_mv, open_mv, pressure_mv, temperature_mv, stop_open;
    int32_t open_delay_cycles, close_delay_cycles;
    int32_t supply_mv, ring_hz, damping_percent;
    int32_t valve_pin, stop_pin, thrust_pin, pressure_pin, temperature_pin; /* Arduino numbers */
    int32_t hx711_data_pin, hx711_clock_pin;
    int32_t hx711_cycles; /* to a conversion; 0 if none is plugged in */
    int32_t idle_counts, open_counts, hx711_errors, hx711_reads;
    int32_t resets, lowest_stack, edge_count;
    int32_t bad_conversions; /* so many more read full scale, as while the reference settles */
    uint64_t edge_cycles[4096]; /* on, off, on, ... */
} Bench;

typedef struct {
    avr_t *avr;
    Bench *bench;
    void (*core_reset)(avr_t *);
    uint8_t *out;
    int out_size, out_capacity;
    uint64_t next_byte_cycle;
    unsigned noise;
    avr_ioport_external_t held[3]; /* ports B, C and D */
    Hx711 hx711;
    double next_look_cycle;
} Chip;

static Chip *current; /* the reset hook is given no parameter */

static avr_irq_t *irq(Chip *chip, uint32_t unit, int index)
{
    return avr_io_getirq(chip->avr, unit, index);
}

static char port_of(int pin)
{
    return pin < 8 ? 'D' : pin < 14 ? 'B' : 'C';
}

static int bit_of(int pin)
{
    return pin < 14 ? pin % 8 : pin - 14;
}

static avr_irq_t *pin_irq(Chip *chip, int pin)
{
    return irq(chip, AVR_IOCTL_IOPORT_GETIRQ(port_of(pin)), bit_of(pin));
}

/* Holds an input high or low, or leaves it to the firmware's pull-up. */
static void set_input(Chip *chip, int pin, int level)
{
    int name = port_of(pin), bit = 1 << bit_of(pin);
    avr_ioport_external_t *held = &chip->held[name - 'B'];
    held->name = name;
    held->mask = level == FLOATING ? held->mask & ~bit : held->mask | bit;
    held->value = level == 1 ? held->value | bit : held->value & ~bit;
    avr_ioctl(chip->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL(name), held);
    avr_ioport_state_t port;
    avr_ioctl(chip->avr, AVR_IOCTL_IOPORT_GETSTATE(name), &port);
    for (int unused = 0; unused < 2; unused++) /* else a low D2 or D3 is polled at every cycle */
        avr_extint_set_strict_lvl_trig(chip->avr, unused, 0);
    avr_irq_t *line = pin_irq(chip, pin);
    line->flags |= IRQ_FLAG_INIT; /* a reset clears the register, so the same level is news */
    avr_raise_irq(line, level == FLOATING ? (port.port & bit) != 0 : level);
}

static void set_drive(Chip *chip, int on)
{
    Bench *bench = chip->bench;
    if (on != bench->edge_count % 2 && bench->edge_count < 4096)
        bench->edge_cycles[bench->edge_count++] = chip->avr->cycle;
}

static void on_drive(avr_irq_t *source, uint32_t value, void *chip)
{
    set_drive(chip, value & 1);
}

/* A reset clears the port without an edge. On the bench the gate's pull-down does the rest. */
static void on_reset(avr_t *avr)
{
    current->bench->resets++;
    set_drive(current, 0);
    pin_irq(current, current->bench->valve_pin)->value = 0;
    if (current->core_reset)
        current->core_reset(avr);
}

static void on_byte(avr_irq_t *source, uint32_t value, void *param)
{
    Chip *chip = param;
    if (chip->out_size < chip->out_capacity)
        chip->out[chip->out_size++] = value;
}

/* The stand's answer to a step of thrust that came this long ago. */
static double step_response(Bench *bench, double cycles)
{
    if (cycles < 0 || bench->ring_hz == 0)
        return cycles >= 0;
    double turned = 2 * M_PI * bench->ring_hz * cycles / (1000 * CYCLES_PER_MS);
    double damping = bench->damping_percent / 100.0, root = sqrt(1 - damping * damping);
    return 1 - exp(-damping * turned) * sin(root * turned + acos(damping)) / root;
}

/* What the stand feels of the latest pulse, as a share of the full thrust. */
static double felt(Bench *bench, double cycle)
{
    if (bench->edge_count == 0)
        return 0;
    uint64_t *edge = &bench->edge_cycles[(bench->edge_count - 1) & ~1];
    double rise = step_response(bench, cycle - edge[0] - bench->open_delay_cycles);
    if (bench->edge_count % 2)
        return rise;
    if (edge[1] - edge[0] < bench->open_delay_cycles)
        return 0;
    return rise - step_response(bench, cycle - edge[1] - bench->close_delay_cycles);
}

static void on_conversion(avr_irq_t *source, uint32_t value, void *param)
{
    Chip *chip = param;
    Bench *bench = chip->bench;
    int pins[] = {bench->thrust_pin, bench->pressure_pin, bench->temperature_pin};
    int levels_mv[] = {
        bench->idle_mv + lround((bench->open_mv - bench->idle_mv) * felt(bench, chip->avr->cycle)),
        bench->pressure_mv, bench->temperature_mv};
    for (int sensor = 0; sensor < 3; sensor++) {
        int mv = levels_mv[sensor] + rand_r(&chip->noise) % 11 - 5;
        if (bench->bad_conversions > 0)
            mv = bench->supply_mv;
        mv = mv < 0 ? 0 : mv > bench->supply_mv ? bench->supply_mv : mv;
        avr_raise_irq(irq(chip, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0 + pins[sensor] - 14), mv);
    }
    bench->bad_conversions -= bench->bad_conversions > 0;
}

static void show_hx711(Chip *chip)
{
    Bench *bench = chip->bench;
    set_input(chip, bench->hx711_data_pin, bench->hx711_cycles ? chip->hx711.data : FLOATING);
    bench->hx711_errors = chip->hx711.errors, bench->hx711_reads = chip->hx711.reads;
}

static void on_hx711_clock(avr_irq_t *source, uint32_t value, void *param)
{
    Chip *chip = param;
    hx711_set_clock(&chip->hx711, chip->avr->cycle, value & 1);
    show_hx711(chip);
}

static void run_hx711(Chip *chip)
{
    Bench *bench = chip->bench;
    int data = chip->hx711.data;
    while (chip->next_look_cycle <= chip->avr->cycle) {
        double share = felt(bench, chip->next_look_cycle);
        double input = bench->idle_counts + share * (bench->open_counts - bench->idle_counts);
        int noise = rand_r(&chip->noise) % 135 - 67; /* 39 counts rms: the sheet's 90 nV */
        hx711_look(&chip->hx711, chip->next_look_cycle, input, noise);
        chip->next_look_cycle += (double)bench->hx711_cycles / HX711_LOOKS;
    }
    if (chip->hx711.data != data)
        show_hx711(chip);
}

static void never_sleep(avr_t *avr, avr_cycle_count_t cycles) {}
static void stay_quiet(avr_t *avr, const int level, const char *format, va_list arguments) {}

Chip *chip_open(const char *elf, Bench *bench)
{
    avr_global_logger_set(stay_quiet);
    elf_firmware_t firmware = {0};
    if (elf_read_firmware(elf, &firmware) != 0)
        return NULL;
    Chip *chip = current = calloc(1, sizeof *chip);
    avr_t *avr = chip->avr = avr_make_mcu_by_name("atmega328p");
    chip->bench = bench;
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->frequency = 1000 * CYCLES_PER_MS;
    avr->vcc = avr->avcc = avr->aref = bench->supply_mv;
    avr->sleep = never_sleep;
    chip->core_reset = avr->reset;
    avr->reset = on_reset;
    bench->lowest_stack = avr->ramend;

    uint32_t no_flags = 0; /* neither echo to the console nor pause while the firmware polls */
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr_irq_register_notify(irq(chip, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_OUTPUT), on_byte, chip);
    avr_irq_register_notify(pin_irq(chip, bench->valve_pin), on_drive, chip);
    avr_irq_register_notify(pin_irq(chip, bench->hx711_clock_pin), on_hx711_clock, chip);
    hx711_reset(&chip->hx711);
    avr_irq_register_notify(irq(chip, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_OUT_TRIGGER), on_conversion,
                            chip);
    return chip;
}

/* Runs for `cycles`, feeding `in` at the line's rate. Gives the bytes taken; `*out_size` is the
 * room in `out` before, and the bytes sent after. -1 if the chip has crashed. */
int chip_run(Chip *chip, uint64_t cycles, const uint8_t *in, int in_size, uint8_t *out,
             int *out_size)
{
    avr_t *avr = chip->avr;
    Bench *bench = chip->bench;
    current = chip;
    chip->out = out, chip->out_size = 0, chip->out_capacity = *out_size;

    /* A closed contact holds the pin low. An open one leaves it to the firmware's pull-up. */
    set_input(chip, bench->stop_pin, bench->stop_open ? FLOATING : 0);
    show_hx711(chip);

    int taken = 0;
    for (uint64_t end = avr->cycle + cycles; avr->cycle < end;) {
        if (taken < in_size && avr->cycle >= chip->next_byte_cycle) {
            avr_raise_irq(irq(chip, AVR_IOCTL_UART_GETIRQ('0'), UART_IRQ_INPUT), in[taken++]);
            chip->next_byte_cycle = avr->cycle + CYCLES_PER_BYTE;
        }
        if (bench->hx711_cycles)
            run_hx711(chip);
        int state = avr_run(avr);
        if (state == cpu_Done || state == cpu_Crashed)
            return -1;
        /* Only while interrupts are on: the pointer's two halves are written with them off. */
        int stack = avr->data[R_SPL] | avr->data[R_SPH] << 8;
        if (avr->sreg[S_I] && stack < bench->lowest_stack)
            bench->lowest_stack = stack;
    }
    *out_size = chip->out_size;
    return taken;
}

uint64_t chip_cycle(Chip *chip)
{
    return chip->avr->cycle;
}

void chip_reset(Chip *chip)
{
    current = chip;
    avr_reset(chip->avr);
}

/* Sends the program into an endless loop in unused flash, as a fault in it might. */
void chip_hang(Chip *chip, int interrupts_on)
{
    avr_t *avr = chip->avr;
    static const uint8_t JUMP_TO_SELF[] = {0xFF, 0xCF};
    avr->pc = avr->flashend - 1023;
    memcpy(avr->flash + avr->pc, JUMP_TO_SELF, sizeof JUMP_TO_SELF);
    avr->state = cpu_Running;
    avr_sreg_set(avr, S_I, interrupts_on);
}

void chip_close(Chip *chip)
{
    avr_terminate(chip->avr);
    free(chip);
}
