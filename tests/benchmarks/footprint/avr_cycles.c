/* Times each step with Timer1, which simavr runs cycle for cycle, and prints the counts. */
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <stdlib.h>

#include "seqfuse.h"

#include "workload.h" /* table, and readings[SENSORS][LENGTH] */

static void print(uint16_t number)
{
    char text[8];
    for (const char *at = utoa(number, text, 10);; at++) {
        loop_until_bit_is_set(UCSR0A, UDRE0);
        UDR0 = *at ? *at : '\n';
        if (!*at) break;
    }
}

int main(void)
{
    seqfuse_state state;
    int action = -1;

    UCSR0B = _BV(TXEN0);
    TCCR1B = _BV(CS10);
    for (uint16_t at = 0; at < LENGTH; at++) {
        if (action < 0) action = seqfuse_start(&state, table);
        const int32_t reading = (int32_t)pgm_read_dword(&readings[action][at]);
        const uint16_t before = TCNT1;
        action = seqfuse_step(&state, reading);
        print(TCNT1 - before);
    }
    cli();
    sleep_mode(); /* simavr ends here */
}
