#include "http/integrity.h"

bool integrity_of_response(const Fields *response, Digest *digest) {
    Members members = fields_members(response, span_of("Repr-Digest"));
    for (Span member; members_next(&members, &member);) {
        Span algorithm = span_cut(&member, '=');
        span_cut(&member, ':');
        Span value = span_cut(&member, ':');
        if (span_is(algorithm, "sha-256") && digest_from_base64(digest, DIGEST_SHA256, value))
            return true;
        if (span_is(algorithm, "sha-512") && digest_from_base64(digest, DIGEST_SHA512, value))
            return true;
    }
    return false;
}
