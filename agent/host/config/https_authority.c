#include "host/config/https_authority.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "host/sys/certificate.h"
#include "host/sys/text_files.h"

#include <openssl/pem.h>
#include <openssl/rand.h>
#include <unistd.h>

/* The list is written last and removed first, so that it stands only beside a whole authority. */
enum {
    FILE_ROOT,
    FILE_INTERMEDIATE,
    FILE_KEY,
    FILE_HOSTS,
    FILE_COUNT
};
static const char *const file_names[FILE_COUNT] = {"https/root.pem", "https/intermediate.pem",
                                                   "https/intermediate.key", "https/hosts"};

void authority_deinit(Authority *authority) {
    text_deinit(&authority->hosts);
    text_deinit(&authority->root);
    X509_free(authority->intermediate);
    EVP_PKEY_free(authority->key);
    EVP_PKEY_free(authority->leaf_key);
    *authority = (Authority){0};
}

static BIO *open_file(int which) {
    char *path = state_path(file_names[which]);
    BIO *file = BIO_new_file(path, "r");
    free(path);
    return file;
}

char *authority_load(Authority *authority) {
    *authority = (Authority){0};
    if (!state_read(file_names[FILE_HOSTS], &authority->hosts))
        return NULL;
    state_read(file_names[FILE_ROOT], &authority->root);
    BIO *certificate = open_file(FILE_INTERMEDIATE);
    BIO *key = open_file(FILE_KEY);
    if (certificate && key) {
        authority->intermediate = PEM_read_bio_X509(certificate, NULL, NULL, NULL);
        authority->key = PEM_read_bio_PrivateKey(key, NULL, NULL, "");
    }
    BIO_free(certificate);
    BIO_free(key);
    bool is_complete = authority->intermediate && authority->key && authority->root.size;
    if (is_complete && X509_check_private_key(authority->intermediate, authority->key))
        return NULL;
    authority_deinit(authority);
    return alloc_string("The files of the HTTPS authority are damaged, so all HTTPS is tunnelled. "
                        "`nearcache https enable` makes a new one.");
}

/* A single label would let the authority vouch for a whole top-level domain. */
static bool is_host_name(Span name) {
    size_t labels = 0;
    Span label = {0};
    bool sound = name.size <= 253 && !span_ends(name, ".");
    for (Span rest = name; sound && rest.size; labels++) {
        label = span_cut(&rest, '.');
        sound = label.size > 0 && label.size <= 63;
        for (size_t i = 0; i < label.size; i++)
            sound &= ascii_is_letter(label.data[i]) || ascii_is_digit(label.data[i]) ||
                     label.data[i] == '-';
    }
    return sound && labels >= 2 && ascii_is_letter(label.data[0]);
}

static int compare_hosts(const void *a, const void *b) {
    return strcasecmp(span_of(*(const char *const *)a).data, span_of(*(const char *const *)b).data);
}

/* Takes the memory BIO. The caller frees the result. */
static char *text_of(BIO *memory) {
    char *data = NULL;
    long size = BIO_get_mem_data(memory, &data);
    char *text = span_copy((Span){data, (size_t)size});
    BIO_free(memory);
    return text;
}

static char *pem_of(X509 *certificate, EVP_PKEY *key) {
    BIO *memory = BIO_new(BIO_s_mem());
    if (!memory ||
        !(certificate ? PEM_write_bio_X509(memory, certificate)
                      : PEM_write_bio_PrivateKey(memory, key, NULL, NULL, 0, NULL, NULL)))
        abort();
    return text_of(memory);
}

/* Java heeds constraints only below the root, so both carry them. The root's key is dropped, so
 * that no other intermediate can ever be made. */
static void make_files(Span hosts, char *contents[FILE_COUNT]) {
    /* With DNS names alone constrained, any IP address would still be allowed. */
    Text constraints = {0};
    text_add(&constraints,
             "critical,excluded;IP:0.0.0.0/0.0.0.0,excluded;IP:0:0:0:0:0:0:0:0/0:0:0:0:0:0:0:0");
    for (Span rest = hosts; rest.size;) {
        text_add(&constraints, ",permitted;DNS:");
        text_add_span(&constraints, span_cut(&rest, '\n'));
    }
    const char *extensions[] = {"basicConstraints",
                                "critical,CA:TRUE,pathlen:1",
                                "keyUsage",
                                "critical,keyCertSign,cRLSign",
                                "extendedKeyUsage",
                                "serverAuth",
                                "nameConstraints",
                                constraints.data,
                                "subjectKeyIdentifier",
                                "hash",
                                "authorityKeyIdentifier",
                                "keyid:always",
                                NULL};
    uint32_t serial = 0;
    RAND_bytes((unsigned char *)&serial, sizeof serial);
    char *names[] = {string_printf("nearcache authority %08x", serial),
                     string_printf("nearcache signer %08x", serial)};
    EVP_PKEY *root_key = certificate_new_key();
    EVP_PKEY *key = certificate_new_key();
    X509 *root = certificate_new(
        root_key, &(CertificateOrder){names[0], AUTHORITY_DAYS, .extensions = extensions});
    extensions[1] = "critical,CA:TRUE,pathlen:0";
    X509 *intermediate = certificate_new(
        key, &(CertificateOrder){names[1], AUTHORITY_DAYS, root, root_key, extensions});
    contents[FILE_ROOT] = pem_of(root, NULL);
    contents[FILE_INTERMEDIATE] = pem_of(intermediate, NULL);
    contents[FILE_KEY] = pem_of(NULL, key);
    contents[FILE_HOSTS] = span_copy(hosts);
    X509_free(root);
    X509_free(intermediate);
    EVP_PKEY_free(root_key);
    EVP_PKEY_free(key);
    free(names[0]);
    free(names[1]);
    text_deinit(&constraints);
}

static char *replace_files(Span hosts) {
    char *contents[FILE_COUNT] = {0};
    if (hosts.size)
        make_files(hosts, contents);
    char *error = state_write(file_names[FILE_HOSTS], NULL);
    for (size_t i = 0; i < FILE_COUNT; i++) {
        if (!error)
            error = state_write(file_names[i], contents[i]);
        free(contents[i]);
    }
    char *directory = state_path("https");
    rmdir(directory);
    free(directory);
    return error;
}

char *authority_set_hosts(Authority *authority, const char **hosts, size_t count) {
    if (count > HTTPS_HOST_COUNT_MAX)
        return string_printf("No more than %d hosts can be listed.", HTTPS_HOST_COUNT_MAX);
    for (size_t i = 0; i < count; i++) {
        if (!is_host_name(span_of(hosts[i])))
            return string_printf("\"%.300s\" is not a host name like deb.example.org. IP addresses "
                                 "and wildcards cannot be listed.",
                                 span_of(hosts[i]).data);
    }
    if (count)
        qsort(hosts, count, sizeof *hosts, compare_hosts);
    Text list = {0};
    for (size_t i = 0; i < count; i++) {
        if (i && !compare_hosts(&hosts[i - 1], &hosts[i]))
            continue;
        text_add_lower(&list, span_of(hosts[i]));
        text_add_char(&list, '\n');
    }
    char *error = NULL;
    if (!count || !span_equal(text_span(&list), text_span(&authority->hosts))) {
        error = replace_files(text_span(&list));
        authority_deinit(authority);
        free(authority_load(authority));
    }
    text_deinit(&list);
    return error;
}

bool authority_lists(const Authority *authority, Span host) {
    for (Span rest = text_span(&authority->hosts); rest.size;) {
        if (span_alike(span_cut(&rest, '\n'), host))
            return is_host_name(host);
    }
    return false;
}

bool authority_vouch(Authority *authority, SSL *ssl, Span host) {
    if (!authority->leaf_key)
        authority->leaf_key = certificate_new_key();
    Text names = {0};
    text_add(&names, "DNS:");
    text_add_lower(&names, host);
    const char *const extensions[] = {"basicConstraints",
                                      "critical,CA:FALSE",
                                      "keyUsage",
                                      "critical,digitalSignature",
                                      "extendedKeyUsage",
                                      "serverAuth",
                                      "subjectAltName",
                                      names.data,
                                      "subjectKeyIdentifier",
                                      "hash",
                                      "authorityKeyIdentifier",
                                      "keyid:always",
                                      NULL};
    /* Java checks a common name that looks like a host against the constraints. */
    X509 *leaf =
        certificate_new(authority->leaf_key,
                        &(CertificateOrder){"cached by nearcache", CERTIFICATE_DAYS,
                                            authority->intermediate, authority->key, extensions});
    bool vouched = SSL_use_certificate(ssl, leaf) && SSL_use_PrivateKey(ssl, authority->leaf_key) &&
                   SSL_add1_chain_cert(ssl, authority->intermediate);
    X509_free(leaf);
    text_deinit(&names);
    return vouched;
}
