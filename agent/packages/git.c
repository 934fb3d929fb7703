/* Git repositories that are served as plain files. */
#include "packages/ecosystem.h"

const Ecosystem ecosystem_git = {
    .never_guess.endings = WORDS("/HEAD", "/info/refs", "/info/packs"),
};
