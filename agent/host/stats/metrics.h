/* The status in Prometheus's text format. Dashboards rely on every name. */
#pragma once

#include "base/text.h"

#include <jansson.h>

void metrics_write(const json_t *status, Text *out);
