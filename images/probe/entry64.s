# The probe's 64-bit entry point, and the boot protocol's kernel_info structure.

	.set BITS, 64
	.include "print.inc"
	.include "boot-params.inc"

	.set EFER, 0xc0000080

	.section .entry64, "ax"
entry:
	mov %rsp, stack_top(%rip)
	lea stack_top(%rip), %rsp
	pushf
	.irp name, rbp, rdi, rsi, rdx, rcx, rbx, rax
	push %\name
	.endr
	topic entry64
	lea entry(%rip), %rax
	show rip
	show_popped rax, rbx, rcx, rdx, rsi, rdi, rbp, rflags, rsp
	mov $EFER, %ecx
	rdmsr
	show efer, 8
	call report_system_state
	jmp report_boot_params

	.text
	.include "report.inc"
	.include "endings.inc"
	print_routines

	.data
	.globl kernel_info
kernel_info:
	.ascii "LToP"
	.long 16, 16			# size, size_total
	.long 0x80000009		# setup_type_max

	.skip 256
stack_top:
	.quad 0
