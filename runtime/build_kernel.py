"""Builds `seqfuse_runtime._kernel`: the very C that ships to devices, behind cffi."""

from pathlib import Path

from cffi import FFI

SOURCES = ["csrc/seqfuse.c", "csrc/seqfuse_check.c", "csrc/seqfuse_monitor.c"]

builder = FFI()
builder.cdef("""
    typedef struct { int8_t action; ...; } seqfuse_state;
    int seqfuse_start(seqfuse_state *, const uint32_t *);
    int seqfuse_step(seqfuse_state *, int32_t);
    int seqfuse_skip(seqfuse_state *);
    int32_t seqfuse_llr(const seqfuse_state *);
    uint32_t seqfuse_samples(const seqfuse_state *);
    int seqfuse_monitor_start(seqfuse_state *, const uint32_t *);
    int seqfuse_monitor_step(seqfuse_state *, int32_t);
    int seqfuse_monitor_skip(seqfuse_state *);
    uint32_t seqfuse_monitor_wait(const seqfuse_state *);
    int seqfuse_check(const uint32_t *, size_t);
    int64_t run_batch(const uint32_t *, int, const int64_t *, int64_t, int, int64_t, int8_t *, int32_t *);
    typedef struct { const int64_t *readings; int64_t length; int64_t *taken; } queues;
    typedef struct { int64_t periods, alarms, onsets; } watch_totals;
    watch_totals run_watch(seqfuse_state *, queues, queues, const int64_t *, int64_t, int64_t *, int64_t *);
    typedef struct { int64_t slept, alarm_at, rereads; } follow_totals;
    follow_totals run_follow(seqfuse_state *, const int64_t *, const int64_t *, int64_t, int64_t, int, int64_t *,
                             int64_t *);
""")
builder.set_source(
    "seqfuse_runtime._kernel",
    Path("runtime/batch.c").read_text(encoding="utf-8"),
    sources=SOURCES,
    depends=[header.as_posix() for header in sorted(Path("csrc").glob("*.h"))],
    include_dirs=["csrc"],
)
