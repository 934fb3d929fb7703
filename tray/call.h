/* One connection to the agent: a request, and the lines that answer it. */
#pragma once

#include "proto/locate.h"

#include <jansson.h>

typedef struct Call Call;

/* Gets each answer, which it borrows, and NULL when no more will come. It may free the call. */
typedef void CallListener(void *owner, json_t *answer);

/* NULL if no agent listens there. `patience` is in milliseconds, or 0 for no end. */
Call *call_new(ControlAddress place, const json_t *request, unsigned patience,
               CallListener *listener, void *owner);
void call_free(Call *call);
