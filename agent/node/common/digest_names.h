/* Finds the digest that names a request's content. Such content is cached under its digest, and so
 * is one object on whichever mirror it lies.
 *
 * A digest comes from the URL, from a redirect that the same client followed, or from the catalog,
 * to which this module also passes the indexes that clients fetch. A request with credentials or
 * cookies gets none, nor does a host that is never shared. node/request/ and node.c call it. */
#pragma once

#include "node/common/state.h"
#include "packages/ecosystems.h"

/* The digest that names what this GET asks for. With `request` NULL, as for any client. */
CatalogAnswer digest_names_find(Node *node, const Url *url, const Fields *request, Digest *digest);
/* A redirect passes a digest on to its target: `digest` if it has a kind, or that in the URL. */
void digest_names_note_redirect(Node *node, const Url *url, const Fields *request,
                                const HttpResponse *response, Digest digest);

/* An index on its way to a client. Zeroed if the reply is none. */
typedef struct {
    IndexRequest index;
    Text body;
    bool lost; /* too large, or only a patch */
} IndexTap;

void index_tap_begin(IndexTap *tap, const Url *url, const Fields *request);
void index_tap_add(IndexTap *tap, Slice data);
/* The whole body has passed. `vouched`: none of it rests on a peer's word. */
void index_tap_finish(IndexTap *tap, Node *node, bool vouched);
void index_tap_deinit(IndexTap *tap);
