#ifndef AIR_H
#define AIR_H

#include <stdint.h>

/* The thermometer's raw code, so many minutes after start-up; or SEQFUSE_NO_READING. */
int32_t air_read(uint32_t minutes);

/* Called at each alarm. */
void air_mend(uint32_t minutes);

#endif
