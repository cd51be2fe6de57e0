# The probe's 32-bit entry point, for the Linux boot protocol and for Multiboot.

	.set BITS, 32
	.include "print.inc"
	.include "boot-params.inc"

	# Neither protocol provides a stack, and the code needs one to find its own address. So STACK_TOP is fixed.
	.set STACK_TOP, 0x7fc
	.set MULTIBOOT_MAGIC, 0x2badb002

	.section .entry32, "ax"
entry:
	mov %esp, STACK_TOP
	mov $STACK_TOP, %esp
	pushf
	.irp name, ebp, edi, esi, edx, ecx, ebx, eax
	push %\name
	.endr
	call start
entry_end:

	.text
start:
	mov 4(%esp), %edx
	topic entry32
	pop %eax
	sub $(entry_end - entry), %eax
	show eip
	show_popped eax, ebx, ecx, edx, esi, edi, ebp, eflags, esp
	call report_system_state
	cmp $MULTIBOOT_MAGIC, %edx
	jne report_boot_params
	.include "multiboot.inc"
	.include "report.inc"
	.include "endings.inc"
	print_routines
