// Clocks a Verilated System whose RGMII side is a TAP device. Its UART pin hears noise.

#include <unistd.h>

#include <cstdint>
#include <cstdlib>
#include <deque>
#include <vector>

#include "Vtop.h"

using Bytes = std::vector<uint8_t>;

static uint32_t crc32(const uint8_t *bytes, size_t count) {
    uint32_t crc = ~0u;
    while (count--) {
        crc ^= *bytes++;
        for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320 : 0);
    }
    return ~crc;
}

static VerilatedContext context;
static Vtop top{&context};
static std::deque<int> arriving;  // bytes, and -1 between frames
static Bytes leaving;

static void take_frames(int tap) {
    uint8_t frame[2048];
    for (ssize_t size; (size = read(tap, frame, sizeof frame - 4)) > 0;) {
        while (size < 60) frame[size++] = 0;
        for (uint32_t check = crc32(frame, size), n = 0; n < 4; n++) frame[size++] = check >> 8 * n;
        arriving.insert(arriving.end(), 7, 0x55);
        arriving.push_back(0xD5);
        arriving.insert(arriving.end(), frame, frame + size);
        arriving.insert(arriving.end(), 12, -1);
    }
}

static void give_frame(int tap) {
    const uint32_t residue = 0x2144DF1C;  // of any frame with its own FCS
    if (leaving.size() < 72 || crc32(&leaving[8], leaving.size() - 8) != residue) abort();
    write(tap, &leaving[8], leaving.size() - 12);
    leaving.clear();
}

// Returns whether anything moved.
extern "C" __attribute__((visibility("default"))) bool run(int tap, int clocks, int milliseconds) {
    take_frames(tap);
    bool busy = false;
    for (int clock = 0; clock < clocks; clock++) {
        int byte = -1;
        if (!arriving.empty()) byte = arriving.front(), arriving.pop_front();
        top.rx___05Fctl = byte < 0 ? 0 : 3;
        top.rx___05Fdata = byte < 0 ? 0xDD : byte;  // between frames: link up, gigabit, full duplex
        top.millisecond = clock < milliseconds;
        if (clock % 32 == 0) top.uart_rx = rand() & 1;
        top.clk = top.eth_clk = 0;
        top.eval();
        top.clk = top.eth_clk = 1;
        top.eval();
        if (top.tx___05Fctl) leaving.push_back(top.tx___05Fdata);
        else if (!leaving.empty()) give_frame(tap);
        busy |= top.active || top.tx___05Fctl || byte >= 0;
    }
    return busy;
}
