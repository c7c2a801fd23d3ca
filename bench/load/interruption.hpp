// Puts off the signals that end the program, so that it can delete its keys first.
#pragma once

namespace skerry::bench {

// A second Ctrl-C still ends the program at once.
void defer_interruptions();
bool is_interrupted();
// Ends the program by the signal that was put off, if there was one.
void honour_interruption();

}  // namespace skerry::bench
