/* The catalog port: digests from apt's own lists, and from indexes that passed through the agent.
 * Indexes are read off the loop's thread, and only once a package is asked for. */
#pragma once

#include "host/sys/loop.h"
#include "node/common/ports.h"

typedef struct Catalog Catalog;

/* Its context is the Catalog. */
extern const CatalogPort catalog_port;

/* `apt_lists` outlives it. */
Catalog *catalog_new(Loop *loop, const char *apt_lists);
/* After the loop has run out. */
void catalog_free(Catalog *catalog);
