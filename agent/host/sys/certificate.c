#include "host/sys/certificate.h"

#include <openssl/evp.h>
#include <openssl/x509v3.h>
#include <stdbool.h>

EVP_PKEY *certificate_new_key(void) {
    EVP_PKEY *key = EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256");
    if (!key)
        abort();
    return key;
}

static bool set_serial(X509 *certificate) {
    BIGNUM *serial = BN_new();
    bool set = serial && BN_rand(serial, 127, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
               BN_to_ASN1_INTEGER(serial, X509_get_serialNumber(certificate));
    BN_free(serial);
    return set;
}

static bool add_extensions(X509 *certificate, X509 *issuer, const char *const *extensions) {
    X509V3_CTX context;
    X509V3_set_ctx(&context, issuer, certificate, NULL, NULL, 0);
    X509V3_set_ctx_nodb(&context);
    bool added = true;
    for (; added && extensions && *extensions; extensions += 2) {
        X509_EXTENSION *extension = X509V3_EXT_nconf(NULL, &context, extensions[0], extensions[1]);
        added = extension && X509_add_ext(certificate, extension, -1);
        X509_EXTENSION_free(extension);
    }
    return added;
}

X509 *certificate_new(EVP_PKEY *key, const CertificateOrder *order) {
    X509 *certificate = X509_new();
    if (!certificate)
        abort();
    X509 *issuer = order->issuer ? order->issuer : certificate;
    /* It starts a day early, for clocks that are set back. */
    bool made = X509_set_version(certificate, X509_VERSION_3) && set_serial(certificate) &&
                X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), "CN", MBSTRING_UTF8,
                                           (const unsigned char *)order->name, -1, -1, 0) &&
                X509_set_issuer_name(certificate, X509_get_subject_name(issuer)) &&
                X509_time_adj_ex(X509_getm_notBefore(certificate), -1, 0, NULL) &&
                X509_time_adj_ex(X509_getm_notAfter(certificate), order->days, 0, NULL) &&
                X509_set_pubkey(certificate, key) &&
                add_extensions(certificate, issuer, order->extensions) &&
                X509_sign(certificate, order->issuer ? order->issuer_key : key, EVP_sha256());
    if (!made)
        abort();
    return certificate;
}
