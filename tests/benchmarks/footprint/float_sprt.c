/* What a firmware engineer would write for the four sensors: a float SPRT with two regions. */
#include "seqfuse.h"

typedef struct {
    float llr;
    int samples, action;
} sprt;

static const float intercept[] = {0.6931f, -0.6931f, 0.6539f, -0.6539f};
static const float slope[] = {-0.005f, 0.005f, -0.0048f, 0.0048f};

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
    test->llr += intercept[test->action] + slope[test->action] * (float)reading;
    if (test->llr >= 4.04f) return SEQFUSE_H1;
    if (test->llr <= -4.07f) return SEQFUSE_H0;
    if (++test->samples == 100) return test->llr > 0 ? SEQFUSE_H1 : SEQFUSE_H0;
    return test->action = test->llr >= 0;
}
