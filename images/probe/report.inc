# The reports that the 32-bit and 64-bit entries share. XAX and the like are the mode's widest registers (print.inc).

	.set OLD_LINE_PRESENT, 0xa33f
	.set FNV_BASIS, 0x811c9dc5
	.set FNV_PRIME, 0x01000193

# Jumps to `target` unless the boot_params at XBP have this protocol version or a later one.
.macro unless_version version, target
	cmpl $HDRS, SIGNATURE(XBP)
	jne \target
	cmpw $\version, VERSION(XBP)
	jb \target
.endm

# Prints the segment registers, the control registers and the GDT. Changes only XAX and XDI.
report_system_state:
	show_segments
	.irp name, cr0, cr3, cr4
	mov %\name, XAX
	show \name, 8
	.endr
	topic gdt
	sub $16, XSP
	sgdt (XSP)
	show16 limit, (XSP)
	mov 2(XSP), XDI
	add $16, XSP
	show64 0x10, BOOT_CS(XDI)
	show64 0x18, BOOT_DS(XDI)
	ret

# Prints the boot_params at XSI. Header fields are printed even if the header's protocol version does not have them.
report_boot_params:
	mov XSI, XBP
	topic header
	show16 version, VERSION(XBP)
	show16 vid_mode, 0x1fa(XBP)
	show8 type_of_loader, 0x210(XBP)
	show8 loadflags, 0x211(XBP)
	show16 setup_move_size, 0x212(XBP)
	show16 heap_end_ptr, 0x224(XBP)
	show32 realmode_swtch, REALMODE_SWTCH(XBP)
	show32 code32_start, CODE32_START(XBP)
	topic header
	show32 ramdisk_image, RAMDISK_IMAGE(XBP)
	show32 ramdisk_size, RAMDISK_SIZE(XBP)
	show32 cmd_line_ptr, CMD_LINE_PTR(XBP)
	show32 kernel_alignment, 0x230(XBP)
	show64 setup_data, SETUP_DATA(XBP)
	topic boot_params
	show16 cmd_line_magic, OLD_LINE_MAGIC(XBP)
	show16 cmd_line_offset, OLD_LINE_OFFSET(XBP)
	show32 alt_mem_k, 0x1e0(XBP)
	show8 sentinel, 0x1ef(XBP)
	show64 acpi_rsdp_addr, 0x70(XBP)

	movzbl E820_ENTRIES(XBP), %ecx
	lea E820_TABLE(XBP), XSI
1:	sub $1, %ecx
	jb 2f
	call report_range
	add $E820_ENTRY_SIZE, XSI
	jmp 1b

2:	unless_version 0x200, 3f
	mov RAMDISK_IMAGE(XBP), %esi
	mov RAMDISK_SIZE(XBP), %ecx
	test %ecx, %ecx
	jz 3f
	topic initrd
	call report_bytes

3:	unless_version 0x209, 5f
	mov SETUP_DATA(XBP), XBX
4:	test XBX, XBX
	jz 5f
	topic setup_data
	show32 type, 8(XBX)
	lea 16(XBX), XSI
	mov 12(XBX), %ecx
	call report_bytes
	mov (XBX), XBX
	jmp 4b

5:	unless_version 0x202, 6f
	mov CMD_LINE_PTR(XBP), %esi
	jmp report_command_line
6:	movzwl OLD_LINE_OFFSET(XBP), %esi
	add XBP, XSI
	cmpw $OLD_LINE_PRESENT, OLD_LINE_MAGIC(XBP)
	je report_command_line
	say "\r\nno command line\r\n"
	jmp power_off

report_command_line:
	say "\r\ncmdline: "
	call print_string
	say "\r\nprobe done\r\n"
	jmp end_as_asked

# Prints the E820 entry at XSI.
report_range:
	topic e820
	show64 start, 0(XSI)
	show64 size, 8(XSI)
	show32 type, 16(XSI)
	ret

# Prints the address and the FNV-1a hash of the ECX bytes at XSI. Changes XAX, XCX and XSI.
report_bytes:
	show32 address, %esi
	show32 size, %ecx
	mov $FNV_BASIS, %eax
1:	sub $1, %ecx
	jb 2f
	xor (XSI), %al
	imul $FNV_PRIME, %eax
	inc XSI
	jmp 1b
2:	show fnv1a, 8
	ret

# Prints the string at XSI.
print_string:
	push XSI
	call print_inline
	pop XSI
	ret
