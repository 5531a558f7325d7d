/* The device's end of the protocol: handshake, arming, watchdog and emergency stop. It uses no heap. */
#ifndef PX_DEVICE_H
#define PX_DEVICE_H

#ifdef __cplusplus
extern "C" {
#endif

/* Close every valve, and start disarmed with no session. */
void px_device_start(void);

/* Do whatever is due, then call board_idle. A pulse is as exact as the time between two calls. */
void px_device_poll(void);

#ifdef __cplusplus
}
#endif
#endif
