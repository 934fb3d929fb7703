#include "host/stats/diagnostics.h"

#include "base/number.h"
#include "http/date.h"

#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <stdio.h>
#include <unistd.h>

void diagnostics_note_request(Diagnostics *diagnostics, const Fields *request) {
    diagnostics->requests++;
    diagnostics->browser_requests +=
        span_starts(span_of(fields_get(request, "User-Agent")), "Mozilla");
}

void diagnostics_note_response(Diagnostics *diagnostics, const char *host, const Fields *response,
                               int64_t now) {
    int64_t date = 0;
    /* The Date of a response from another cache is not that of today. */
    if (fields_get(response, "Age") || !http_date_of(response, "Date", now, &date))
        return;
    ClockSample sample = {crypto_md5(host, strlen(host)), now - date};
    for (size_t i = 0; i < diagnostics->clock_count && i < CLOCK_SAMPLES; i++) {
        if (id_equal(&diagnostics->clocks[i].host, &sample.host)) {
            diagnostics->clocks[i] = sample;
            return;
        }
    }
    diagnostics->clocks[diagnostics->clock_count++ % CLOCK_SAMPLES] = sample;
}

int64_t diagnostics_clock_skew(const Diagnostics *diagnostics) {
    int64_t least = ENDLESS;
    int64_t most = -ENDLESS;
    for (size_t i = 0; i < diagnostics->clock_count && i < CLOCK_SAMPLES; i++) {
        least = min64(least, diagnostics->clocks[i].skew);
        most = max64(most, diagnostics->clocks[i].skew);
    }
    /* One site's clock is as likely to be wrong as ours. */
    return diagnostics->clock_count < 2 ? 0 : least > 0 ? least : min64(most, 0);
}

void diagnostics_note_tunnelled(Diagnostics *diagnostics, const char *host, uid_t user,
                                int64_t bytes) {
    TunnelledHost *least = &diagnostics->hosts[0];
    for (size_t i = 0; i < TUNNELLED_HOSTS_KEPT; i++) {
        TunnelledHost *known = &diagnostics->hosts[i];
        if (known->user == user && span_is(span_of(known->host), host)) {
            known->bytes += bytes;
            return;
        }
        if (known->bytes < least->bytes)
            least = known;
    }
    *least = (TunnelledHost){.user = user, .bytes = bytes};
    snprintf(least->host, sizeof least->host, "%s", host);
}

void diagnostics_forget_hosts(Diagnostics *diagnostics) {
    memset(diagnostics->hosts, 0, sizeof diagnostics->hosts);
}

typedef union {
    struct sockaddr_in6 six;
    struct sockaddr_in four;
    struct sockaddr any;
} End;

static void copy_end(const End *end, __be16 *port, __be32 address[4]) {
    *port = end->six.sin6_port;
    if (end->six.sin6_family == AF_INET)
        memcpy(address, &end->four.sin_addr, sizeof end->four.sin_addr);
    else
        memcpy(address, &end->six.sin6_addr, sizeof end->six.sin6_addr);
}

uid_t socket_remote_user(int connection) {
    End ours = {0};
    End theirs = {0};
    if (getsockname(connection, &ours.any, &(socklen_t){sizeof ours}) ||
        getpeername(connection, &theirs.any, &(socklen_t){sizeof theirs}))
        return (uid_t)-1;
    struct {
        struct nlmsghdr head;
        struct inet_diag_req_v2 body;
    } question = {{sizeof question, SOCK_DIAG_BY_FAMILY, NLM_F_REQUEST},
                  {(uint8_t)theirs.six.sin6_family, IPPROTO_TCP, .idiag_states = UINT32_MAX,
                   .id.idiag_cookie = {INET_DIAG_NOCOOKIE, INET_DIAG_NOCOOKIE}}};
    struct {
        struct nlmsghdr head;
        struct inet_diag_msg body;
    } answer = {0};
    copy_end(&theirs, &question.body.id.idiag_sport, question.body.id.idiag_src);
    copy_end(&ours, &question.body.id.idiag_dport, question.body.id.idiag_dst);
    int kernel = socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_SOCK_DIAG);
    if (kernel < 0)
        return (uid_t)-1;
    bool answered = send(kernel, &question, sizeof question, 0) > 0 &&
                    recv(kernel, &answer, sizeof answer, 0) == sizeof answer;
    /* A socket that its program has closed has no inode, and passes for root's. */
    bool known =
        answered && answer.head.nlmsg_type == SOCK_DIAG_BY_FAMILY && answer.body.idiag_inode;
    close(kernel);
    return known ? answer.body.idiag_uid : (uid_t)-1;
}
