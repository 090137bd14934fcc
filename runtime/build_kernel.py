"""Builds `seqfuse_runtime._kernel`: the very C that ships to devices, behind cffi."""

import sys
from pathlib import Path

from cffi import FFI

SOURCES = [f"csrc/seqfuse{part}.c" for part in ("", "_baseline", "_check", "_health", "_lanes", "_monitor")]

builder = FFI()
builder.cdef("""
    typedef struct { int8_t action; ...; } seqfuse_state;
    int seqfuse_start(seqfuse_state *, const uint32_t *);
    int seqfuse_step(seqfuse_state *, int32_t);
    int seqfuse_skip(seqfuse_state *);
    int32_t seqfuse_llr(const seqfuse_state *);
    uint32_t seqfuse_samples(const seqfuse_state *);
    uint32_t seqfuse_monitor_wait(const seqfuse_state *);
    int seqfuse_check(const uint32_t *, size_t);
    int64_t run_batch(const uint32_t *, int, const int64_t *, int64_t, int, int64_t, int8_t *, int32_t *);
    typedef struct { seqfuse_state state; uint16_t levels[...]; } watcher;
    int start_watcher(watcher *, const uint32_t *);
    int feed_watcher(watcher *, int64_t);
    int64_t level_in(const watcher *, int);
    void sqf_take_over(const seqfuse_state *, uint16_t *, const uint16_t *);
    typedef struct { const int64_t *readings; int64_t length; int64_t *taken; } queues;
    typedef struct { const double *paces, *swings; int64_t since, longest; } drifts;
    typedef struct { int64_t periods, alarms, onsets; } watch_totals;
    typedef struct { const int64_t *starts, *offsets; int64_t count; } spells;
    watch_totals run_watch(
        watcher *, queues, queues, drifts, spells, const int64_t *, int64_t, int64_t *, int64_t *, int64_t *);
    typedef struct { const int64_t *readings, *ends; int64_t rows; int64_t *alarms, *llrs; } log_rows;
    typedef struct { int64_t slept, alarm_at, alarms, rereads; } follow_totals;
    follow_totals run_follow(watcher *, log_rows, int64_t, int64_t, int64_t, int, int64_t *);
    typedef struct { int64_t end, starts, to_alarm, late; } leg;
    void run_course(watcher *, log_rows, const leg *, int64_t, follow_totals *, int64_t *);
""")
builder.set_source(
    "seqfuse_runtime._kernel",
    Path("runtime/batch.c").read_text(encoding="utf-8"),
    sources=SOURCES,
    depends=[header.as_posix() for header in sorted(Path("csrc").glob("*.h"))],
    include_dirs=["csrc"],
    libraries=[] if sys.platform == "win32" else ["m"],
)
