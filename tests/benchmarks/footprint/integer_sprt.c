/* The float SPRT by hand in fixed point: one problem, and no check on a reading's range. */
#include "seqfuse.h"

typedef struct {
    int32_t llr;
    int samples, action;
} sprt;

int seqfuse_start(seqfuse_state *state, const uint32_t *table)
{
    sprt *test = (sprt *)state;
    (void)table;
    test->llr = 0;
    test->samples = 0;
    return test->action = 1;
}

int seqfuse_step(seqfuse_state *state, int32_t reading)
{
    sprt *test = (sprt *)state;
    const int32_t evidence = 328 * reading - 45426;
    test->llr += test->action ? evidence : -evidence;
    if (test->llr >= 264765) return SEQFUSE_H1;
    if (test->llr <= -266732) return SEQFUSE_H0;
    if (++test->samples == 100) return test->llr > 0 ? SEQFUSE_H1 : SEQFUSE_H0;
    return test->action = test->llr >= 0;
}
