/* Arch's repositories. */
#include "packages/ecosystem.h"

const Ecosystem ecosystem_pacman = {
    .never_guess.endings = WORDS(".pkg.tar.zst", ".db", ".sig"),
};
