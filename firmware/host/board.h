/* The tests' side of board.c. validation/serial_core.py has the same layouts. */
#ifndef HOST_BOARD_H
#define HOST_BOARD_H

#include "controller.h"
#include "hal.h"

typedef struct {
    int16_t inputs, currents[2][3], terminals[6];
} sensed_t;

typedef struct {
    int16_t enabled, logic, duties[3], gates[2], pulses[3];
} driven_t;

extern driven_t host_driven;

/* Called as the main loop unmasks, which is where a pending interrupt would come in. */
extern void (*host_on_unlock)(void);

void host_init(const ts_board *built);
void host_receive(const ts_octet *bytes, size_t size);
size_t host_transmit(ts_octet frame[256]);
void host_run(const sensed_t *script, driven_t *log, size_t periods);

#endif
