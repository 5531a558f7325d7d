#include "link.h"

#include <string.h>

/* A flood of bytes must not keep the valves waiting. */
#define BYTES_A_POLL 32

void px_link_receive(px_link *link, void (*handle)(const px_request *request)) {
    uint8_t bytes[BYTES_A_POLL];
    size_t count = board_read(bytes, sizeof bytes);
    for (size_t index = 0; index < count; index++) {
        px_request request;
        size_t size = px_deframe(&link->deframer, bytes[index]);
        if (size && px_read_request(link->deframer.bytes, size, &request)) handle(&request);
    }
}

px_writer *px_link_draft(px_link *link) {
    link->writer = (px_writer){link->draft, sizeof link->draft, 0, true};
    return &link->writer;
}

void px_link_send(px_link *link) {
    size_t size = link->writer.size;
    if (link->writer.ok && PX_FRAMED_SIZE(size) <= sizeof link->queue - link->queued) {
        link->queued += px_frame(link->draft, size, link->queue + link->queued);
    }
}

bool px_link_flush(px_link *link) {
    size_t written = link->queued ? board_write(link->queue, link->queued) : 0;
    if (written) {
        link->queued -= written;
        memmove(link->queue, link->queue + written, link->queued);
    }
    return link->queued > 0;
}
