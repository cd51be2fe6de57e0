# The offsets of the boot_params fields that the probe uses.

	.set OLD_LINE_MAGIC, 0x20
	.set OLD_LINE_OFFSET, 0x22
	.set E820_ENTRIES, 0x1e8
	.set SIGNATURE, 0x202
	.set VERSION, 0x206
	.set REALMODE_SWTCH, 0x208
	.set CODE32_START, 0x214
	.set RAMDISK_IMAGE, 0x218
	.set RAMDISK_SIZE, 0x21c
	.set CMD_LINE_PTR, 0x228
	.set SETUP_DATA, 0x250
	.set E820_TABLE, 0x2d0
	.set E820_ENTRY_SIZE, 20

	.set HDRS, 0x53726448
	.set BOOT_CS, 0x10
	.set BOOT_DS, 0x18
