/* The catalog port: owns the digests from indexes that passed through the agent, and from those
 * that clients keep on disk.
 *
 * Indexes are read one at a time off the loop's thread, those on disk only once a package is asked
 * for. Indexes that disagree about a file give no digest for it. The agent makes the catalog, and
 * node/common/digest_names.c asks it. */
#pragma once

#include "host/sys/loop.h"
#include "node/common/ports.h"
#include "packages/ecosystems.h"

typedef struct Catalog Catalog;

/* Its context is the Catalog. */
extern const CatalogPort catalog_port;

Catalog *catalog_new(Loop *loop);
/* Looks for the ecosystem's local indexes in `path`, which outlives the catalog, instead of their
 * usual directory. */
void catalog_set_directory(Catalog *catalog, const Ecosystem *ecosystem, const char *path);
/* After the loop has run out. */
void catalog_free(Catalog *catalog);
