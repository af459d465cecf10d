#pragma once

/* Marks what the shared library exports. Everything else is hidden. */
#define ALLOT_EXPORT __attribute__((visibility("default")))

/* Keeps a private member of an exported class out of the binary interface. */
#define ALLOT_HIDDEN __attribute__((visibility("hidden")))
