/* Adaptive distributed caching: which agent fetches an object for the others, and which keep it.
 * Under any other scheme these do nothing. */
#pragma once

#include "node/object/entry.h"

void adc_note_request(Entry *entry);
/* The agent with this tag has supplied the object, from its cache or from the origin. */
void adc_note_resolver(Entry *entry, int64_t tag);
void adc_note_size(Node *node, int64_t size);
/* The tag for an offer of the entry, or 0. */
int64_t adc_resolver(const Entry *entry);
/* NULL for the origin. */
Peer *adc_next_hop(const Entry *entry, WireBytes visited);
/* Whether the object is only passing through, and so is the first to be evicted. */
bool adc_is_passing(const Entry *entry);
