# How the probe ends: it powers the machine off, unless its command line (at XSI) has one of the options below. XSI is
# ESI or RSI, depending on the mode (see print.inc).

	.set PM1_CONTROL, 0x604
	.set SLEEP_ENABLE, 0x2000
	.set RESET_CONTROL, 0xcf9
	.set DEBUG_EXIT, 0xf4
	.set END_OF_TRANSMISSION, 4

.macro on_option text, target
	call line_has
	.asciz "\text"
	je \target
.endm

end_as_asked:
	on_option "probe=halt", halt
	on_option "probe=spin", spin
	on_option "probe=reset", reset
	on_option "probe=triple-fault", triple_fault
	on_option "probe=debug-exit", debug_exit
	on_option "probe=echo", echo

power_off:
	mov $PM1_CONTROL, %dx
	mov $SLEEP_ENABLE, %ax
	out %ax, %dx
halt:
	hlt
	jmp halt

spin:
	jmp spin

reset:
	mov $RESET_CONTROL, %dx
	mov $6, %al
	out %al, %dx
	jmp halt

triple_fault:
	push $0
	push $0
	lidt (XSP)
	ud2

debug_exit:
	mov $0x10, %al
	out %al, $DEBUG_EXIT
	jmp halt

echo:
	mov $LINE_STATUS, %dx
	in %dx, %al
	test $DATA_READY, %al
	jz echo
	mov $COM1, %dx
	in %dx, %al
	cmp $END_OF_TRANSMISSION, %al
	je power_off
	call print_byte
	jmp echo

# Sets ZF if the string that follows the call instruction occurs in the string at XSI. Returns past that string.
line_has:
	pop XDI
	mov XSI, XBX
1:	xor %ecx, %ecx
2:	mov (XDI, XCX), %al
	test %al, %al
	jz 3f
	cmp (XBX, XCX), %al
	lea 1(XCX), XCX
	je 2b
	inc XBX
	cmpb $0, -1(XBX)
	jne 1b
3:	inc XDI
	cmpb $0, -1(XDI)
	jne 3b
	test %al, %al
	jmp *XDI
