/* YOUR DRIVER GOES HERE: replace this file. It stands in for a fridge whose door is open for the first five minutes of
 * every hour. A day after start-up its compressor fails, and a day after that is mended its thermostat sticks. */
#include "air.h"

#include "fridge.h"

#define DAY 1440u

static uint32_t repairs, last_repair, noise = 1;

int32_t air_read(uint32_t minutes)
{
    int32_t code = minutes % 60 < 5 ? FRIDGE_CODE_AIR(12) : FRIDGE_CODE_AIR(5);
    if (minutes - last_repair > DAY) code = repairs == 0 ? FRIDGE_CODE_AIR(9) : FRIDGE_CODE_AIR(-1);
    noise = noise * 1664525u + 1013904223u;
    return code + (int32_t)(noise >> 28) - 8;
}

void air_mend(uint32_t minutes)
{
    repairs++;
    last_repair = minutes;
}
