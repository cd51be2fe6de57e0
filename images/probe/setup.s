# The probe's setup header and real-mode code. The code reports the state at the 16-bit entry, asks the BIOS about
# memory, and goes on to the 32-bit entry, as Linux's setup code does. The first page of this image serves as
# boot_params. The code uses only the fields that exist in the header's protocol version, so a test can patch any
# version into the header.

	.set BITS, 16
	.include "print.inc"
	.include "boot-params.inc"

	.set SETUP_SECTS, 4
	.set MAX_E820_ENTRIES, 16
	.set SMAP, 0x534d4150
	.set ZIMAGE_KERNEL, 0x10000

	.section .setup, "ax"
image:
	.org 0x1f1
	.byte SETUP_SECTS
	.word 0				# root_flags
	.long syssize
	.word 0				# ram_size
	.word 0xffff			# vid_mode
	.word 0				# root_dev
	.word 0xaa55			# boot_flag
	.byte 0xeb, header_end - 1f	# jump
1:	.long HDRS
	.word 0x020f			# version
	.long 0				# realmode_swtch
	.word 0x1000			# start_sys_seg
	.word version_string - image - 0x200
	.byte 0				# type_of_loader
	.byte 1				# loadflags: LOADED_HIGH
	.word 0				# setup_move_size
	.long 0x100000			# code32_start
	.long 0, 0			# ramdisk_image, ramdisk_size
	.long 0				# bootsect_kludge
	.word 0				# heap_end_ptr
	.byte 0, 0			# ext_loader_ver, ext_loader_type
	.long 0				# cmd_line_ptr
	.long 0x7fffffff		# initrd_addr_max
	.long 0x100000			# kernel_alignment
	.byte 1				# relocatable_kernel
	.byte 12			# min_alignment
	.word 3				# xloadflags: KERNEL_64, CAN_BE_LOADED_ABOVE_4G
	.long 2047			# cmdline_size
	.long 0				# hardware_subarch
	.quad 0				# hardware_subarch_data
	.long 0, 0			# payload_offset, payload_length
	.quad 0				# setup_data
	.quad 0x100000			# pref_address
	.long 0x10000			# init_size
	.long 0				# handover_offset
	.long kernel_info_offset
header_end:
	jmp start

version_string:
	.asciz "zeropage probe kernel"

	.org E820_TABLE + MAX_E820_ENTRIES * E820_ENTRY_SIZE
start:
	pushfl
	push %esp
	addw $4, (%esp)
	say "zeropage probe kernel"
	topic entry16
	show_popped esp, eflags
	show_segments
	show32 cr0, %cr0
	call 1f
1:	pop %ax
	sub $(1b - image - 0x200), %ax
	show ip, 4

	topic bios
	int $0x12
	show int12, 4
	mov $0x88, %ah
	int $0x15
	show int15_88, 4
	mov $0xe801, %ax
	int $0x15
	show e801_ax, 4
	show16 e801_bx, %bx

	xor %ebx, %ebx
	mov $E820_TABLE, %di
1:	mov $0xe820, %eax
	mov $E820_ENTRY_SIZE, %ecx
	mov $SMAP, %edx
	int $0x15
	jc 2f
	add $E820_ENTRY_SIZE, %di
	incb E820_ENTRIES
	cmpb $MAX_E820_ENTRIES, E820_ENTRIES
	je 2f
	test %ebx, %ebx
	jnz 1b

2:	mov $0x2401, %ax
	int $0x15

	mov $ZIMAGE_KERNEL, %edi
	cmpl $HDRS, SIGNATURE
	jne 1f
	mov CODE32_START, %edi
	cmpl $0, REALMODE_SWTCH
	je 1f
	lcall *REALMODE_SWTCH

1:	cli
	mov %edi, kernel_entry - image
	mov %ds, %si
	movzwl %si, %esi
	shl $4, %esi
	add %esi, gdt_base - image
	lgdtl gdt_pointer - image
	xor %ebx, %ebx
	xor %ebp, %ebp
	xor %edi, %edi
	mov %cr0, %eax
	or $1, %al
	mov %eax, %cr0
	mov $BOOT_DS, %eax
	.irp name, ds, es, fs, gs, ss
	mov %ax, %\name
	.endr
	ljmpl *%cs:(kernel_entry - image - 0x200)

	print_routines

kernel_entry:
	.long 0
	.word BOOT_CS

gdt_pointer:
	.word 4 * 8 - 1
gdt_base:
	.long gdt - image
gdt:
	.quad 0, 0, 0x00cf9b000000ffff, 0x00cf93000000ffff

	.org (1 + SETUP_SECTS) * 512
