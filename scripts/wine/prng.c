// bcryptprimitives.dll for Wine 8, which lacks the one function that Rust's standard library imports from it.
#include <windows.h>

// RtlGenRandom, by the name that advapi32.dll exports.
BOOLEAN WINAPI SystemFunction036(PVOID buffer, ULONG length);

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE data, SIZE_T size) { return SystemFunction036(data, size); }
