# A guest that copies itself elsewhere, wipes the original, and goes on in the copy. Then other code takes the copy's
# place. Each line that must not count as run says "never".
        .section .multiboot, "a"
        .long 0x1badb002, 0, -0x1badb002
        .text
        .globl _start
_start: mov $_start, %esi
        mov $0x345040, %edi
        mov $end - _start, %ecx
        rep movsb
        mov $0x345040 + moved - _start, %eax
        jmp *%eax
        inc %eax # never
moved:  mov $_start, %edi
        mov $end - _start, %ecx
        rep stosb
        mov $0x345040 + later - _start, %edi
        mov $0x47474747, %eax # The other code is 600 bytes of INC EDI.
        mov $150, %ecx
        rep stosl
        movl $0xf4e607b0, (%edi) # It ends by writing to the exit port: MOV AL, 7; OUT 0xF4, AL
        mov $0x345040 + later - _start, %eax
        jmp *%eax
        .rept 300; lea 0x55667788(%ecx), %edx; .endr # never
        .balign 64
later:  .rept 90; lea 0x11223344(%eax), %ebx; .endr # never
end:
