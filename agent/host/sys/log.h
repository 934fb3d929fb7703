/* The log, which the agent, the commands and the simulator share. */
#pragma once

/* One line on standard error, from any thread. Control characters cannot get through. */
void log_line(const char *format, ...) __attribute__((format(printf, 1, 2)));
