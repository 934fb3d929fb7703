/* Checking peers' bytes: against a digest from the origin, and against the origin's own bytes.
 * No client is shown the last byte of a body before its verdict. Called as a fill grows, and by
 * request/ to learn what a client may have. */
#pragma once

#include "node/object/fill.h"

/* Whether the entry may have nothing from peers that a digest does not vouch for. */
bool verify_is_strict(const Entry *entry);
/* Whether peers' bytes may go into the fill as things stand. */
bool verify_admits_peers(const Fill *fill);
/* Whether a client may have these bytes of the fill: only a whole body can be verified. */
bool verify_admits_client(const Fill *fill, const Extents *parts);

/* The body must have this digest. Does nothing if that can no longer be checked. */
void verify_expect(Fill *fill, const Digest *digest);
/* Hashes what has come. At the body's end it passes the fill, or fails its readers. */
void verify_step(Fill *fill);
void verify_reset(Fill *fill);

/* Notes that the fill has something of this peer's. */
void verify_note_supplier(Fill *fill, PeerRef peer, int64_t hops);
/* False if the bytes contradict some that the fill has. Whoever contradicts the origin is shunned.
 */
bool verify_agrees(Fill *fill, Feed *source, const uint8_t *data, size_t size);

/* Bytes below this have been hashed, so none that is lost may be brought in again. */
int64_t verify_frontier(const Fill *fill);
/* Whether the request would add to a beginning that has just turned out to be wrong. */
bool verify_forbids_resuming(const Entry *entry, const Fields *request);
/* A client is left with bytes that may be wrong, so the above holds for a while. */
void verify_note_poisoning(const Entry *entry);
