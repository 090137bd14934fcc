/* The firmware for `seqfuse hil`. Build it with -DTABLE_HEADER='"NAME.h"' -DTABLE=NAME_table,
 * and for a monitor with -DAGENT=seqfuse_monitor_agent, or with a baseline -DAGENT=seqfuse_baseline_agent. */
#include "board.h"
#include "seqfuse.h"
#include TABLE_HEADER

#ifndef AGENT
#define AGENT seqfuse_agent
#endif

int main(void)
{
    size_t bytes;
    const uint32_t *page = board_page(&bytes);

    board_start();
    AGENT(seqfuse_pick(page, bytes, TABLE, NULL), board_receive, board_send);
    return 0;
}
