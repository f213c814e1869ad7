"""The B-basis calculator on a Cortex-M3 with newlib-nano, under QEMU."""

import numpy as np
import pytest
from lots import STRENGTHS
from portable import program, run

import lifepivot as lp

# The board has no operating system. It starts at the second word of flash, and talks through semihosting.
BOARD = """
MEMORY { FLASH : ORIGIN = 0, LENGTH = 256K  RAM : ORIGIN = 0x20000000, LENGTH = 64K }
SECTIONS {
  .text : { LONG(0x20010000) LONG(start | 1) *(.text*) *(.rodata*) *(.ARM.exidx*) . = ALIGN(4); } > FLASH
  .data : { data_start = .; *(.data*) . = ALIGN(4); data_end = .; } > RAM AT > FLASH
  .bss : { *(.bss*) } > RAM
  data_in_flash = LOADADDR(.data);
}
ENTRY(start)
"""
PROGRAM = """
#include "factors.h"
extern char data_start[], data_end[], data_in_flash[];
static const double strengths[] = {%s};
static void host(int request, const void *argument) {
    register int r0 __asm__("r0") = request;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}
static void say(const double *times, size_t count) {
    const lp_key key = {0};
    const lp_answer basis = lp_lower_limit("ml-life", times, count, 0.95, key);
    char text[16] = "000000000000\\n";
    uint32_t left = basis.covered ? (uint32_t)(basis.value * 1e6) : 0;
    for (int at = 12; left; left /= 10) text[--at] += left %% 10;
    host(4, text);
}
void start(void) {
    double times[1001];
    for (char *at = data_start; at < data_end; at++) *at = data_in_flash[at - data_start];
    for (int at = 0; at < 1001; at++) times[at] = 100 + at * 37 %% 101;
    say(strengths, 12), say(times, 3), say(times, 1000), say(times, 1001), say(times, 2);
    host(0x18, (void *)0x20026);
}
"""


@pytest.mark.filterwarnings("ignore:.*contradict")
def test_complete_weibull_samples_to_1000_fit_in_48_kb(tmp_path):
    narrowing = {"pivotals": ["ml-life"], "dists": ["weibull"], "shares": [0.1], "censoring": "complete"}
    lp.export(None, tmp_path / "factors.h", **narrowing, n="3..1000", p=[0.95])
    (tmp_path / "board.ld").write_text(BOARD)
    (tmp_path / "main.c").write_text(PROGRAM % ", ".join(map(str, STRENGTHS)))
    flags = "-mcpu=cortex-m3 -mthumb -Os -std=c99 -Wall -Werror"
    flags += " --specs=nano.specs -nostartfiles -Wl,--gc-sections"
    run(
        program("arm-none-eabi-gcc"),
        *flags.split(),
        "-Tboard.ld",
        "main.c",
        "-o",
        "main",
        "-lm",
        cwd=tmp_path,
    )
    text, data, *_ = run(program("arm-none-eabi-size"), tmp_path / "main").splitlines()[1].split()
    print(f"{int(text) + int(data):,} bytes of flash")
    assert int(text) + int(data) <= 48_000
    symbols = run(program("arm-none-eabi-nm"), tmp_path / "main")
    assert not any(name in symbols for name in ("alloc", "sbrk", "printf"))

    board = "-M lm3s6965evb -nographic -serial none -monitor none"
    board += " -chardev stdio,id=out -semihosting-config chardev=out"
    said = run(program("qemu-system-arm"), *board.split(), "-kernel", tmp_path / "main", timeout=60, input="")
    times = 100 + np.arange(1000) * 37 % 101
    expected = []
    for sample in STRENGTHS, times[:3], times:
        model = lp.fit(sample, as_is=True)
        factor = lp.open_table().lookup("ml-life", lp.Scheme(len(sample)), p=0.95, share=0.1).quantile
        expected.append(model.life(0.1).estimate * np.exp(-factor * model.sigma))
    assert [int(line) / 1e6 for line in said.split()] == pytest.approx([*expected, 0, 0], rel=1e-5)
