/* Rust's standard library takes its random seeds from this DLL of Windows 10, which wine lacks before version 9. */
#include <windows.h>
/* It needs windows.h first. */
#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *bytes, SIZE_T count) { return RtlGenRandom(bytes, (ULONG)count); }
