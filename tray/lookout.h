/* Tells when a file comes, goes or changes, also while its directories do not exist. */
#pragma once

#include <stdbool.h>

typedef struct Lookout Lookout;

/* `changed` may also be called when nothing has. */
Lookout *lookout_new(const char *path, void (*changed)(void *owner), void *owner);
void lookout_free(Lookout *lookout);
/* False if the system would not watch. */
bool lookout_works(const Lookout *lookout);
