#include "node/common/state.h"

#include "base/number.h"

int node_patience(const Node *node) {
    int64_t busy = (int64_t)peers_count_active(&node->overlay.peers);
    return (int)min64(1 + busy / PATIENCE_PEERS, PATIENCE_FACTOR_MAX);
}

bool node_keeps_home(const Node *node, Span host) {
    for (size_t i = 0; i < node->config.never_share_count; i++) {
        if (host_is_within(host, node->config.never_share[i]))
            return true;
    }
    return host_is_local(host);
}

Failure node_anonymous_failure(void) {
    return failure_of(504, "anonymous-only",
                      "This computer is in anonymous-only mode: it takes only what the local "
                      "network has cached, and this is not there. To reach the internet again, "
                      "run: nearcache anonymous off");
}

Failure node_loop_failure(void) {
    return failure_of(508, "loop",
                      "The request has come back to this agent in a loop. Check that "
                      "parent-proxy does not lead back here.");
}

int64_t node_safe_hold(const Node *node) {
    return ORIGIN_HOLD_SAFE + estimate_mean(&node->origin_answers, 0) / PROMISE_SLACK_SHARE;
}
