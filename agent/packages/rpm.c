/* The repositories of dnf, yum and zypper. */
#include "packages/ecosystem.h"

const Ecosystem ecosystem_rpm = {
    .never_guess.endings = WORDS(".rpm"),
    .never_guess.folders = WORDS("/repodata/"),
};
