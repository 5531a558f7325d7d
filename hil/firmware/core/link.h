/* Whole messages in and out of the board's serial port, without ever waiting for it. */
#ifndef PX_LINK_H
#define PX_LINK_H

#include "framing.h"
#include "messages.h"

/* The longest answer is a description of every thruster and wheel, or else the echo of a ping. */
#define PX_MAX_DESCRIPTION (320 + 32 * PX_MAX_THRUSTERS + 21 * PX_MAX_WHEELS)
#define PX_MAX_ANSWER (PX_MAX_DESCRIPTION > PX_MAX_MESSAGE ? PX_MAX_DESCRIPTION : PX_MAX_MESSAGE)

/* Start it zeroed. */
typedef struct {
    px_deframer deframer;
    uint8_t draft[PX_MAX_ANSWER];
    px_writer writer;
    uint8_t queue[PX_FRAMED_SIZE(PX_MAX_ANSWER)];
    size_t queued;
} px_link;

/* Pass each sound request among the next few bytes to `handle`. */
void px_link_receive(px_link *link, void (*handle)(const px_request *request));

/* Write one message with what this returns, then call px_link_send. With no room in the queue it is dropped. */
px_writer *px_link_draft(px_link *link);
void px_link_send(px_link *link);

/* Give the port what it will take. Return whether anything is still queued. */
bool px_link_flush(px_link *link);

#endif
