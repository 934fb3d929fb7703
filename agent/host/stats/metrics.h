/* Turns the status into Prometheus's text format, for pages.c. Dashboards rely on every name. */
#pragma once

#include "base/text.h"

#include <jansson.h>

void metrics_write(const json_t *status, Text *out);
