/* The table of commands, and the help. Each command gets the words after its name, and returns the
 * exit status. */
#pragma once

int cli_main(int count, char **words);
