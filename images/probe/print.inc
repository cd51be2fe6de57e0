# Serial output for 16-bit, 32-bit or 64-bit code. The including file sets BITS. Each string is stored right after the
# call that prints it, so the code is position-independent.

# XAX, XBX and so on stand for the 64-bit registers in 64-bit code, and for the 32-bit registers otherwise.
.if BITS == 64
	.code64
	.set XAX, %rax; .set XBX, %rbx; .set XCX, %rcx; .set XDX, %rdx
	.set XSP, %rsp; .set XBP, %rbp; .set XSI, %rsi; .set XDI, %rdi
	.set DIGITS, 16
.else
	.if BITS == 16
	.code16
	.else
	.code32
	.endif
	.set XAX, %eax; .set XBX, %ebx; .set XCX, %ecx; .set XDX, %edx
	.set XSP, %esp; .set XBP, %ebp; .set XSI, %esi; .set XDI, %edi
	.set DIGITS, 8
.endif

	.set COM1, 0x3f8
	.set LINE_STATUS, COM1 + 5
	.set DATA_READY, 0x01
	.set READY_TO_SEND, 0x20

.macro say text
	call print_following
	.asciz "\text"
.endm

# Starts a new line, and prints "NAME:".
.macro topic name
	say "\r\n\name:"
.endm

# Prints " NAME=" and the low `digits` hexadecimal digits of XAX.
.macro show name, digits=DIGITS
	call print_value
	.byte \digits
	.asciz " \name="
.endm

.macro show8 name, source
	movb \source, %al
	show \name, 2
.endm

.macro show16 name, source
	movw \source, %ax
	show \name, 4
.endm

.macro show32 name, source
	movl \source, %eax
	show \name, 8
.endm

.macro show64 name, source
	show32 \name, 4+\source
	movl \source, %eax
	call print_32_bits
.endm

.macro show_popped names:vararg
	.irp name, \names
	pop XAX
	show \name
	.endr
.endm

.macro show_segments
	.irp name, cs, ds, es, fs, gs, ss
	show16 \name, %\name
	.endr
.endm

# Loads the next byte of the data that follows the call. XSI holds the return address, and is advanced.
.macro next_inline_byte into
.if BITS == 16
	movb %cs:(%si), \into
.else
	movb (XSI), \into
.endif
	inc XSI
.endm

.macro swap_return_address
.if BITS == 16
	xchg %si, (%esp)
.else
	xchg XSI, (XSP)
.endif
.endm

# Defines the routines that the macros above call. They preserve all registers.
.macro print_routines
print_byte:
	push XDX
	push XAX
	mov $LINE_STATUS, %dx
1:	in %dx, %al
	test $READY_TO_SEND, %al
	jz 1b
	pop XAX
	mov $COM1, %dx
	out %al, %dx
	pop XDX
	ret

print_inline:
	push XAX
1:	next_inline_byte %al
	test %al, %al
	jz 2f
	call print_byte
	jmp 1b
2:	pop XAX
	ret

print_following:
	swap_return_address
	call print_inline
	swap_return_address
	ret

print_value:
	swap_return_address
	push XCX
	next_inline_byte %cl
	call print_inline
	call print_digits
	pop XCX
	swap_return_address
	ret

print_32_bits:
	push XCX
	mov $8, %cl
	call print_digits
	pop XCX
	ret

# Prints the low CL hexadecimal digits of the accumulator. Unlike the other routines, it changes CL.
print_digits:
	shl $2, %cl
1:	sub $4, %cl
	push XAX
	shr %cl, XAX
	and $0xf, %al
	cmp $10, %al
	jb 2f
	add $('a' - '0' - 10), %al
2:	add $'0', %al
	call print_byte
	pop XAX
	test %cl, %cl
	jnz 1b
	ret
.endm
