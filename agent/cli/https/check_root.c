#include "cli/https/check_root.h"

#include <openssl/pem.h>
#include <openssl/x509v3.h>

enum {
    IPV4_RANGE_SIZE = 8, /* an address and a mask */
    IPV6_RANGE_SIZE = 32
};

static X509 *read_certificate(const char *pem) {
    BIO *in = BIO_new_mem_buf(pem, -1);
    X509 *certificate = in ? PEM_read_bio_X509(in, NULL, NULL, NULL) : NULL;
    BIO_free(in);
    return certificate;
}

/* Anything after the certificate would be installed with it. */
static bool is_all_of(X509 *certificate, const char *pem) {
    BIO *out = BIO_new(BIO_s_mem());
    char *data = NULL;
    long size = out && PEM_write_bio_X509(out, certificate) ? BIO_get_mem_data(out, &data) : 0;
    bool all = size > 0 && span_equal((Span){data, (size_t)size}, span_of(pem));
    BIO_free(out);
    return all;
}

static Span bytes_of(const ASN1_STRING *string) {
    return (Span){(const char *)ASN1_STRING_get0_data(string), (size_t)ASN1_STRING_length(string)};
}

static bool permits_just(const NAME_CONSTRAINTS *constraints, const StringSet *hosts) {
    StringSet permitted = {0};
    bool plain = true;
    for (int i = 0; i < sk_GENERAL_SUBTREE_num(constraints->permittedSubtrees); i++) {
        const GENERAL_NAME *name =
            sk_GENERAL_SUBTREE_value(constraints->permittedSubtrees, i)->base;
        if (name->type == GEN_DNS) {
            plain = plain && !span_has(bytes_of(name->d.dNSName), '\0');
            string_set_add(&permitted, bytes_of(name->d.dNSName));
        }
    }
    bool same = plain && permitted.count && permitted.count == hosts->count;
    for (size_t i = 0; same && i < hosts->count; i++)
        same = string_set_has(&permitted, hosts->items[i]);
    string_set_deinit(&permitted);
    return same;
}

static bool excludes_all(const NAME_CONSTRAINTS *constraints, size_t range_size) {
    static const char everything[IPV6_RANGE_SIZE] = {0};
    for (int i = 0; i < sk_GENERAL_SUBTREE_num(constraints->excludedSubtrees); i++) {
        const GENERAL_NAME *name = sk_GENERAL_SUBTREE_value(constraints->excludedSubtrees, i)->base;
        if (name->type == GEN_IPADD &&
            span_equal(bytes_of(name->d.iPAddress), (Span){everything, range_size}))
            return true;
    }
    return false;
}

/* With `hosts` NULL, any will do. */
static const char *fault_of(X509 *certificate, const StringSet *hosts) {
    NAME_CONSTRAINTS *constraints = X509_get_ext_d2i(certificate, NID_name_constraints, NULL, NULL);
    const char *fault = NULL;
    if (X509_check_ca(certificate) != 1)
        fault = "it is not an authority's";
    else if (!constraints)
        fault = "it has no name constraints";
    else if (hosts && !permits_just(constraints, hosts))
        fault = "it is not constrained to just the listed hosts";
    else if (!excludes_all(constraints, IPV4_RANGE_SIZE) ||
             !excludes_all(constraints, IPV6_RANGE_SIZE))
        fault = "it does not exclude all IP addresses";
    NAME_CONSTRAINTS_free(constraints);
    return fault;
}

const char *check_root(const char *pem, const StringSet *hosts) {
    X509 *certificate = pem ? read_certificate(pem) : NULL;
    const char *fault = certificate && is_all_of(certificate, pem)
                            ? fault_of(certificate, hosts)
                            : "it is not one certificate in PEM form";
    X509_free(certificate);
    return fault;
}

bool check_root_is_ours(const char *pem) {
    X509 *certificate = read_certificate(pem);
    char subject[256] = "";
    if (certificate)
        X509_NAME_oneline(X509_get_subject_name(certificate), subject, sizeof subject);
    bool ours = strcasestr(subject, "nearcache") && !fault_of(certificate, NULL);
    X509_free(certificate);
    return ours;
}
