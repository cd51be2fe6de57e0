/**
 * The fixed guest addresses that the firmware uses, apart from those in bios/launch/layout.ts. Device addresses come
 * from the board instead.
 */

export { FIRMWARE_PORT } from '../common/physical-map.js';

export const INTERRUPT_VECTORS = 0;
export const BIOS_DATA_AREA = 0x400;
export const BIOS_DATA_SIZE = 0x100;

/** A boot sector is loaded here, and its stack grows down from here. */
export const BOOT_SECTOR = 0x7c00;

/**
 * The code that the user supplies for the Linux boot protocol's hooks (`BootHooks`). It lies below 0x1000, because a
 * zImage moves itself to 0x1000.
 */
export const REAL_MODE_HOOK = 0x800;
export const CODE32_HOOK = 0xc00;
export const HOOK_SIZE = 0x400;

/**
 * The GDT for a kernel that is entered in protected or long mode. The page tables, boot_params and the stack follow it.
 * All four are safe here, because Linux does not touch the first 64 KiB before it has loaded its own tables.
 */
export const BOOT_GDT = 0x1000;
/**
 * A PML4, a PDPT and five page directories. They identity-map the first 5 GiB with 2 MiB pages, and any RAM above that
 * with 1 GiB pages.
 */
export const BOOT_PAGE_TABLES = 0x2000;
export const BOOT_PARAMS = 0x9000;
export const BOOT_STACK = 0xa000;
export const BOOT_STACK_TOP = 0xb000;

/** The usual address of Linux's real-mode setup code. It is as low as possible, to keep clear of the EBDA. */
export const SETUP_LOW = 0x10000;
/**
 * `ZIMAGE_KERNEL` is the fixed address of a zImage's kernel. `SETUP_HIGH` is the fixed address of the setup code, for a
 * zImage and for any image with a boot protocol before 2.02.
 */
export const ZIMAGE_KERNEL = 0x10000;
export const SETUP_HIGH = 0x90000;
/** Setup code at `SETUP_HIGH` must end below this address, because real BIOSes use the memory from here up. */
export const SETUP_HIGH_END = 0x9a000;

/** The EBDA takes the last KiB of conventional memory. INT 12h reports the size of the memory below it. */
export const EXTENDED_BIOS_DATA_AREA = 0x9fc00;
/** The parameter tables of the first two hard disks. Interrupt vectors 41h and 46h point at them. */
export const FIXED_DISK_PARAMETERS = EXTENDED_BIOS_DATA_AREA + 0x3d;
export const CONVENTIONAL_END = 0xa0000;
export const VGA_END = 0xc0000;

export const BIOS_ROM = 0xf0000;
export const BIOS_ROM_SIZE = 0x10000;
/** Three fonts, which take 9.5 KiB. */
export const ROM_FONTS = 0xf0000;
/** Operating systems find the RSDP and the SMBIOS entry point by searching the ROM's 16-byte boundaries. */
export const ACPI_RSDP = 0xf8000;
export const SMBIOS_ENTRY_POINT = 0xf8040;
export const SMBIOS_TABLE = 0xf8080;
/** The MP table exists only on a machine with several CPUs, or with the full firmware (see `hasFullFirmware`). */
export const MP_TABLE = 0xfa000;
export const BIOS_STUBS = 0xfc000;
/**
 * The BIOS32 Service Directory, which guests find by searching the ROM. `BIOS_32_ENTRY` is the directory's entry point,
 * and `PCI_BIOS_32_ENTRY` is that of the 32-bit PCI BIOS.
 */
export const BIOS_32_DIRECTORY = 0xfd000;
export const BIOS_32_ENTRY = 0xfd010;
export const PCI_BIOS_32_ENTRY = 0xfd020;
/** These five addresses are the same as on the IBM PC/AT. */
export const BIOS_CONFIGURATION = 0xfe6f5;
export const KEYBOARD_SERVICE_ENTRY = 0xfe82e;
export const KEYBOARD_HANDLER = 0xfe987;
export const DISKETTE_PARAMETERS = 0xfefc7;
export const CGA_FONT = 0xffa6e;
/**
 * The address of the OUT with which the keyboard's interrupt handler passes a scan code to the firmware on the host.
 */
export const KEYBOARD_TRAP = KEYBOARD_HANDLER + 10;
/** The reset vector jumps here, as on the IBM PC. */
export const POST_ENTRY = 0xfe05b;
export const RESET_VECTOR = 0xffff0;

/** Where RAM resumes after the ROM, and where a bzImage goes unless it is relocated. */
export const EXTENDED_MEMORY = 0x100000;
/** The top of the RAM below 4 GiB holds the ACPI tables, and above them one page of ACPI NVS memory for the FACS. */
export const ACPI_TABLES_SIZE = 0xf000;
export const ACPI_NVS_SIZE = 0x1000;
/**
 * On the default board, the addresses from here to 4 GiB are kept for devices, and any further RAM starts at 4 GiB. The
 * other boards split RAM by their own `RamRule`.
 */
export const LOW_RAM_LIMIT = 0xc0000000;
/**
 * The values of UEFI handles and events count up from here. They look like pointers, but the firmware stores nothing at
 * these addresses.
 */
export const FIRST_EFI_KEY = LOW_RAM_LIMIT;
