/* Alpine's repositories. */
#include "packages/ecosystem.h"

const Ecosystem ecosystem_apk = {
    .never_guess.endings = WORDS(".apk"),
};
