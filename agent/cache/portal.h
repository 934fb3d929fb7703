/* Tells a captive portal's answer from the file that was asked for.
 *
 * A false alarm only means that a response is not kept. node/request/ asks before it keeps one, and
 * the simulator's origin avoids such answers. */
#pragma once

#include "base/id.h"
#include "base/limits.h"
#include "http/message.h"
#include "http/url.h"

typedef struct {
    Id look;
    Id host;
    Id url;
} PortalPage;

/* The last few pages seen. Zeroed to begin with. */
typedef struct {
    PortalPage pages[PORTAL_PAGES_KEPT];
    size_t next;
} PortalWatch;

/* A page in answer to a name that is no page's, or a redirect that carries the asked URL away. */
bool portal_suspected(const Url *url, const HttpResponse *response);

/* Notes a page. If another host gave the very same one, returns the ID of the URL that it was
 * kept under, else NULL. */
const Id *portal_note_page(PortalWatch *watch, const Url *url, const Id *id,
                           const HttpResponse *response, int64_t length);
