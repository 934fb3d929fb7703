#include "node/common/digest_names.h"

#include "http/directives.h"

typedef struct {
    Route route;
    Digest digest;
} Redirect;

/* Of the target and the client, so that one client's redirect means nothing to another. */
static Id redirect_key(const Url *url, const Fields *request) {
    Text key = {0};
    url_write_normal(url, &key);
    field_write(&key, span_of(" "), span_of(request ? fields_get(request, "User-Agent") : NULL));
    Key digest = crypto_sha256("redirect", key.data, key.size);
    text_deinit(&key);
    return id_of_bytes(digest.bytes);
}

static bool find_unlisted(Node *node, const Url *url, const Fields *request, Digest *digest) {
    if (ecosystems_digest_in_url(url, digest))
        return true;
    if (!node->redirects.table.count)
        return false;
    Id key = redirect_key(url, request);
    const Redirect *redirect = routes_find(&node->redirects, &key, node_now(node));
    if (redirect)
        *digest = redirect->digest;
    return redirect;
}

CatalogAnswer digest_names_find(Node *node, const Url *url, const Fields *request, Digest *digest) {
    if (request && (fields_get(request, "Authorization") || fields_get(request, "Cookie")))
        return CATALOG_UNKNOWN;
    bool found = find_unlisted(node, url, request, digest);
    const Ecosystem *ecosystem = node->ports.catalog ? ecosystems_listing(url, request) : NULL;
    if (!found && !ecosystem)
        return CATALOG_UNKNOWN;
    if (node_keeps_home(node, url_bare_host(url)))
        return CATALOG_UNKNOWN;
    if (found)
        return CATALOG_FOUND;
    Text name = {0};
    index_write_listed_name(url, &name);
    CatalogAnswer answer =
        node->ports.catalog->find(node->ports.catalog_context, ecosystem, text_span(&name), digest);
    text_deinit(&name);
    return answer;
}

/* Any site can redirect to any URL, and must not get to say what is there. So the target has to
 * name the digest itself, or be a signed URL that a program other than a browser was sent to. */
static bool may_inherit(const Url *from, const Url *target, const Fields *request,
                        const Digest *digest) {
    if (from->secure && !target->secure)
        return false;
    Text hex = {0};
    text_add_hex(&hex, digest->bytes, digest_size(digest->kind));
    bool names_it = memmem(target->path.data, target->path.size, hex.data, hex.size);
    text_deinit(&hex);
    bool is_browser = http_request_is_from_browser(request);
    return names_it || (span_has(target->path, '?') && !is_browser);
}

void digest_names_note_redirect(Node *node, const Url *url, const Fields *request,
                                const HttpResponse *response, Digest digest) {
    const char *location = fields_get(&response->fields, "Location");
    if (response->status / 100 != 3 || !location)
        return;
    if (node_keeps_home(node, url_bare_host(url)) ||
        directives_of_response(&response->fields).is_private)
        return;
    if (!digest.kind && !find_unlisted(node, url, request, &digest))
        return;
    Text resolved = {0};
    Url target;
    url_resolve(url, span_of(location), &resolved);
    if (!url_parse(&target, text_span(&resolved)) && may_inherit(url, &target, request, &digest)) {
        Id key = redirect_key(&target, request);
        routes_add(&node->redirects, &key, 0, node_now(node), sizeof(Redirect));
        Redirect *redirect = routes_find(&node->redirects, &key, node_now(node));
        routes_renew(&node->redirects, &redirect->route, node_now(node));
        redirect->digest = digest;
    }
    text_deinit(&resolved);
}

void index_tap_begin(IndexTap *tap, const Url *url, const Fields *request) {
    index_request_init(&tap->index, url, request);
    tap->lost = tap->index.is_patch;
}

void index_tap_add(IndexTap *tap, Slice data) {
    tap->lost |= tap->body.size + data.size > INDEX_SIZE_MAX;
    if (tap->lost)
        text_deinit(&tap->body);
    else if (tap->index.ecosystem)
        text_append(&tap->body, data.data, data.size);
}

void index_tap_finish(IndexTap *tap, Node *node, bool vouched) {
    if (tap->index.ecosystem && node->ports.catalog)
        node->ports.catalog->learn(node->ports.catalog_context, tap->index.ecosystem,
                                   tap->index.name.data, tap->index.base.data, &tap->body, vouched);
}

void index_tap_deinit(IndexTap *tap) {
    index_request_deinit(&tap->index);
    text_deinit(&tap->body);
    *tap = (IndexTap){0};
}
