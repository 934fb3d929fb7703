#include "host/sys/connect.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <netdb.h>

struct Connect {
    Transfer transfer;
    char *host;
    struct curl_slist *parent_fields;
    ConnectDone *done;
    void *owner;
};

void connect_cancel(Connect **dial) {
    if (!*dial)
        return;
    transfer_deinit(&(*dial)->transfer);
    curl_slist_free_all((*dial)->parent_fields);
    free((*dial)->host);
    free(*dial);
    *dial = NULL;
}

static void on_done(Transfer *transfer, CURLcode result) {
    Connect *dial = OWNER_OF(transfer, Connect, transfer);
    curl_socket_t theirs = CURL_SOCKET_BAD;
    if (result == CURLE_OK)
        curl_easy_getinfo(transfer->easy, CURLINFO_ACTIVESOCKET, &theirs);
    /* libcurl closes its own descriptor along with the handle. */
    int socket = theirs == CURL_SOCKET_BAD ? -1 : fcntl(theirs, F_DUPFD_CLOEXEC, 0);
    Failure failure = {0};
    if (socket < 0)
        failure = transfer_failure(transfer, result ? result : CURLE_COULDNT_CONNECT, dial->host);
    ConnectDone *done = dial->done;
    void *owner = dial->owner;
    connect_cancel(&dial);
    done(owner, socket, &failure);
}

Connect *connect_start(Multi *multi, Span host, int port, const Fields *fields, int64_t timeout,
                       ConnectDone *done, void *owner) {
    Connect *dial = NEW(Connect);
    *dial =
        (Connect){.transfer.done = on_done, .host = span_copy(host), .done = done, .owner = owner};
    char *url = string_printf("http://%s:%d/", dial->host, port);
    transfer_init(&dial->transfer, multi, url, fields != NULL, timeout);
    free(url);
    CURL *easy = dial->transfer.easy;
    curl_easy_setopt(easy, CURLOPT_CONNECT_ONLY, 1L);
    curl_easy_setopt(easy, CURLOPT_FRESH_CONNECT, 1L);
    curl_easy_setopt(easy, CURLOPT_HTTPPROXYTUNNEL, 1L);
    for (size_t i = 0; fields && i < fields->count; i++) {
        if (!span_is(fields->items[i].name, "Via"))
            continue;
        char *line = string_printf("Via: %s", fields->items[i].value.data);
        dial->parent_fields = curl_slist_append(dial->parent_fields, line);
        free(line);
    }
    curl_easy_setopt(easy, CURLOPT_PROXYHEADER, dial->parent_fields);
    transfer_start(&dial->transfer);
    return dial;
}

char *connect_look_up_quietly(const char *name) {
    struct in_addr numeric;
    if (name[0] == '[' || inet_aton(name, &numeric))
        return alloc_string(name);
    char *found = NULL;
    sethostent(0);
    for (const struct hostent *host; !found && (host = gethostent());) {
        bool matches = span_is(span_of(host->h_name), name);
        for (char **alias = host->h_aliases; *alias; alias++)
            matches |= span_is(span_of(*alias), name);
        char text[INET_ADDRSTRLEN];
        if (matches && host->h_addrtype == AF_INET &&
            inet_ntop(AF_INET, host->h_addr_list[0], text, sizeof text))
            found = alloc_string(text);
    }
    endhostent();
    return found;
}
