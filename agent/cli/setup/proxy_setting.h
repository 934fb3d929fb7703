/* Proxy settings as desktops, browsers and shells spell them. */
#pragma once

#include "base/text.h"

/* The setting in force in one place. A zeroed one means no proxy. */
typedef struct {
    Text http; /* [USER:PASSWORD@]HOST:PORT, as is the next */
    Text https;
    Text script;    /* a PAC file's URL */
    Text bypass;    /* hosts, other than this computer, that are reached without the proxy */
    Text foreign;   /* what no parent proxy can stand for, such as "a SOCKS proxy" */
    bool forbidden; /* a policy says to use no proxy */
} ProxySetting;

void proxy_setting_deinit(ProxySetting *proxy);
/* Reads a proxy as desktops and shells spell it into `field`, a member of `proxy`. */
void proxy_setting_read_server(ProxySetting *proxy, Text *field, Span server);
/* Hosts with commas, semicolons or blanks between. */
void proxy_setting_read_bypass(ProxySetting *proxy, Span hosts);
/* The first reason stays. */
void proxy_setting_set_foreign(ProxySetting *proxy, const char *what);
void proxy_setting_read_environment(ProxySetting *proxy);
/* HOST:PORT, without the credentials. */
const char *proxy_setting_endpoint(const char *server);
bool proxy_setting_is_set(const ProxySetting *proxy);
