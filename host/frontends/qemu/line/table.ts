/** The table of QEMU's options. The parser, `-help` and the table in docs/qemu.md are all generated from it. */

/**
 * How we treat an option. `done` means implemented. `warned` means ignored, with the option's note as a warning on
 * stderr. `refused` means an error, whose message includes the note.
 */
export type OptionKind = 'done' | 'warned' | 'refused';

export interface QemuOption {
  name: string;
  takesValue: boolean;
  kind: OptionKind;
  note: string;
}

/** Each row has space-separated names, and a note. A name that ends in `=` takes a value. */
type Rows = [names: string, note: string][];

const DONE: Rows = [
  ['h help version', 'The version is that of the QEMU whose options these are, and names zeropage too.'],
  ['M= machine= no-hpet no-acpi', '`pc` and `q35`, in any version. The ACPI tables stay, with a warning.'],
  ['accel=', '`tcg`. A hypervisor gets a warning, unless `tcg` is listed too.'],
  ['m=', 'From 2 MiB to 64 GiB.'],
  ['numa=', 'A single node, which the guest is not told of. More are refused.'],
  ['smp=', 'Up to 64 CPUs, as the cores of one socket.'],
  ['cpu=', 'A named model maps to the nearest that zeropage has, with a warning. Features can be added and removed.'],
  ['nodefaults no-user-config name= uuid=', 'As in QEMU.'],
  ['kernel= initrd= append= dtb=', 'A bzImage, a PVH vmlinux, or a Multiboot kernel with its modules.'],
  ['bios= pflash= L=', "SeaBIOS, OVMF, U-Boot and the like. The built-in BIOS stands in for QEMU's own."],
  ['drive= blockdev= hda= hdb= hdc= hdd= cdrom= fda= fdb= snapshot', 'Raw and qcow2 files, and `fat:` folders.'],
  ['boot=', '`order` and `once`, which is the order of every boot.'],
  ['device= global=', 'See the table of devices.'],
  ['object=', 'Random generators, I/O threads, memory back ends and `filter-dump`.'],
  ['chardev= serial= debugcon= echr=', 'stdio, file, pipe, null, a terminal, and Unix, TCP and telnet sockets.'],
  ['parallel=', '`none` and `null`. Anything else gets a warning, as there is no parallel port.'],
  ['monitor= mon= qmp= qmp-pretty=', 'See the commands of the monitor.'],
  ['nographic display= vga=', 'There is no window, and asking for one gets a warning. Every display is `std`.'],
  ['virtfs= fsdev=', "`local` folders. Files are the user's own, as with `security_model=none`."],
  ['net= netdev= nic=', '`user`, with `hostfwd` for TCP, `restrict`, `tftp` and its addresses.'],
  ['fw_cfg= smbios=', 'SMBIOS takes the text fields of types 0 to 3, and the strings of type 11.'],
  ['rtc=', '`base`. Without it the date is 1 January 2026, so that a run repeats.'],
  ['icount=', 'Guest time always follows the count of instructions, at a fixed rate.'],
  ['no-reboot no-shutdown action= watchdog= watchdog-action=', 'As in QEMU.'],
  ['tpmdev=', "`emulator`, for which zeropage's own TPM 2.0 stands in, with a warning."],
  ['s S gdb=', 'A TCP port on loopback.'],
  ['d= D=', '`int` and `cpu_reset`. Other items get a warning.'],
  ['daemonize pidfile=', 'As in QEMU.'],
  ['incoming=', '`file:PATH` and `exec:cat PATH`, for what `migrate` has written.'],
  ['print-options', "Only in zeropage: prints the line as zeropage's own options, and starts nothing."],
];

const WARNED: Rows = [
  ['enable-kvm', 'The CPU is emulated, with no hypervisor.'],
  ['vnc= spice= sdl curses full-screen k= g=', 'There is no window. The monitor has `screendump` and `sendkey`.'],
  ['audio= audiodev= soundhw=', 'There is no sound.'],
  ['usb', 'There is no USB controller.'],
  ['trace= dfilter= perfmap jitdump enable-sync-profile', "QEMU's own tracing does not apply."],
  ['singlestep one-insn-per-tb tb-size=', "QEMU's translator does not apply."],
  ['mem-path= mem-prealloc overcommit= realtime=', 'RAM is private, and is allocated as the guest uses it.'],
  ['msg= compat= no-fd-bootchk win2k-hack', 'It has no counterpart.'],
  ['seed=', 'Use `--seed` in ZEROPAGE_OPTIONS.'],
  ['sandbox=', "Node has no filter for system calls. The guest reaches only the line's files and networks."],
];

const REFUSED: Rows = [
  ['loadvm=', 'Save with `migrate file:PATH`, and restore with `-incoming file:PATH`.'],
  ['readconfig= set=', 'Give the settings as options.'],
  ['usbdevice=', 'Use `-device`. Disks go on IDE, AHCI, NVMe or virtio.'],
  ['sd= mtdblock=', 'Use `-drive` with `if=ide` or `if=virtio`.'],
  ['iscsi= add-fd=', 'Give the path of a local file.'],
  ['acpitable= option-rom=', 'Extra ACPI tables and option ROMs cannot be loaded.'],
  ['plugin= qtest= qtest-log= preconfig only-migratable dump-vmstate=', 'It is for the inside of QEMU.'],
  ['runas= chroot= run-with=', 'Start the program as the user, and in the place, where it is to run.'],
  ['xen-domid= xen-attach xen-domid-restrict', 'Boot Xen itself as a Multiboot kernel.'],
];

function expand(kind: OptionKind, rows: Rows): QemuOption[][] {
  return rows.map(([names, note]) =>
    names.split(' ').map((name) => ({ name: name.replace('=', ''), takesValue: name.endsWith('='), kind, note })),
  );
}

/** The options, grouped by row of the tables above. The options of a group share one note. */
export const OPTION_GROUPS = [...expand('done', DONE), ...expand('warned', WARNED), ...expand('refused', REFUSED)];

export const QEMU_OPTIONS = new Map(OPTION_GROUPS.flat().map((option) => [option.name, option]));
