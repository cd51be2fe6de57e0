# This driver runs system test cases on any PC. It is entered by a far jump to its first byte. A case is a list of
# (offset, bits to flip) for an area of memory called the arena. The driver applies the list and enters the case's CPU
# mode. After the first exception, it reports each changed word of the arena on port E9. The symbols come from
# layout.ts.

.set CR0_PLAIN, 0x31                          # PE, ET and NE
.set EFER, 0xc0000080
.set NEAR_STATE, AT_state - AT_arena          # the state's offset in the 16-bit CS

.macro each_register action, names:vararg
  .set place, STATE_registers
  .irp name, \names
    \action \name
    .set place, place + 8
  .endr
.endm
.macro each_segment action
  \action es, STATE_es
  \action ds, STATE_ds
  \action fs, STATE_fs
  \action gs, STATE_gs
.endm
.macro write_msr index, low, high=0
  mov ecx, \index
  mov eax, \low
  mov edx, \high
  wrmsr
.endm

.code16
base:
  cli
  lgdt cs:[gdt_register - base + AT_driver - AT_arena]
  mov eax, CR0_PLAIN
  mov cr0, eax
  data32 ljmp GDT_driverCode32, offset start

gdt_register:   .word GDT_limit;              .quad AT_gdt
ivt_register:   .word 4 * LIMIT_vectors - 1;  .quad AT_ivt
idt32_register: .word 8 * LIMIT_vectors - 1;  .quad AT_idt32
idt64_register: .word 16 * LIMIT_vectors - 1; .quad AT_idt64
shutdown:       .ascii "Shutdown"             # Bochs exits when this is written to port 8900
.set cursor, AT_driverStack - 0x1000

.macro exits offset, target, vector_field
  .set vector, 0
  .rept LIMIT_exceptions
    .org \offset + vector * ENTRY_stubSize
    mov byte ptr \vector_field, vector
    jmp \target
    .set vector, vector + 1
  .endr
.endm
  exits ENTRY_exit16, leave_real, "cs:[NEAR_STATE + STATE_vector]"
.code32
  exits ENTRY_exit32, leave_protected, "[AT_state + STATE_vector]"
.code64
  exits ENTRY_exit64, leave_long, "[AT_state + STATE_vector]"

.code32
.macro flat_segments_and_stack
  mov eax, GDT_driverData32
  .irp name, ss, ds, es, fs, gs
    mov \name, eax
  .endr
  mov esp, AT_driverStack
  push 2
  popfd
.endm

start:
  flat_segments_and_stack
  mov esi, AT_arena
  mov edi, AT_shadow
  mov ecx, LIMIT_arena / 4
  rep movsd
  mov dword ptr [cursor], AT_scenarios
  mov ax, MARK_start
  call report_word

next_scenario:
  mov esi, [cursor]
  cmp dword ptr [esi], 0
  je finish
  call flip
  mov ebx, AT_state
  write_msr 0x174, "[ebx + STATE_sysenterCs]"
  write_msr 0x175, AT_innerStack
  write_msr 0x176, AT_landing
  write_msr 0xc0000081, 0, "[ebx + STATE_star]"
  write_msr 0xc0000082, AT_landing
  write_msr 0xc0000084, 0x40700
  write_msr 0xc0000102, 0
  write_msr EFER, "[ebx + STATE_efer]"
  mov eax, AT_root
  mov cr3, eax
  .irp name, cr2, cr4, dr0, dr1, dr2, dr3, dr6, dr7
    mov eax, [ebx + STATE_\name]
    mov \name, eax
  .endr
  mov eax, [ebx + STATE_cr0]
  test al, 1
  jz enter_real
  mov cr0, eax
  test dword ptr [ebx + STATE_efer], 0x100
  jnz enter_long

  lidt [idt32_register]
  mov ax, GDT_driverTask
  ltr ax
  ljmp GDT_tss, 0

leave_protected:
  cmp esp, AT_driverStack
  je leave_32
  pop [AT_state + STATE_errorCode]
leave_32:
  flat_segments_and_stack
  mov eax, cr2
  mov [AT_state + STATE_cr2], eax
save_controls:
  .irp name, cr0, cr4, dr6, dr7
    mov eax, \name
    mov [AT_state + STATE_\name], eax
  .endr
  xor eax, eax
  mov dr7, eax
  mov eax, CR0_PLAIN
  mov cr0, eax

  mov esi, AT_shadow
  mov edi, AT_arena
  mov ecx, LIMIT_arena / 4
next_change:
  repe cmpsd
  je reported
  lea eax, [edi - 4 - AT_arena]
  call report_word
  mov eax, [edi - 4]
  call report_word
  call report_word
  mov eax, [esi - 4]
  mov [edi - 4], eax
  test ecx, ecx
  jnz next_change
reported:
  mov ax, MARK_scenarioEnd
  call report_word
  mov esi, [cursor]
  call flip
  mov [cursor], esi
  jmp next_scenario

finish:
  mov ax, MARK_end
  call report_word
  mov esi, offset shutdown
  mov ecx, 8
  mov dx, 0x8900
  rep outsb
  hlt

# Flips the bits that the list at ESI names. A second call undoes the first.
flip:
  lodsd
  mov ecx, eax
1:
  lodsd
  mov edi, eax
  lodsd
  xor [AT_arena + edi], eax
  xor [AT_shadow + edi], eax
  loop 1b
  ret

# Writes the low half of EAX to port E9, and shifts EAX right by 16 bits.
report_word:
  .rept 2
    out 0xe9, al
    shr eax, 8
  .endr
  ret

# Starts a test case in real mode. GS keeps its limit of 4 GiB.
enter_real:
  lidt [ivt_register]
  mov ecx, GDT_driverData16
  .irp name, ss, ds, es, fs
    mov \name, ecx
  .endr
  ljmp GDT_driverCode16, offset 1f - base + AT_driver - AT_arena
.code16
.macro load_near name, field=place
  mov \name, cs:[NEAR_STATE + \field]
.endm
.macro save_near name, field=place
  mov cs:[NEAR_STATE + \field], \name
.endm
1:
  mov cr0, eax
  ljmp AT_arena >> 4, offset 1f - base + AT_driver - AT_arena
1:
  mov ax, cs
  mov ss, ax
  mov sp, AT_driverStack - AT_arena
  push word ptr cs:[NEAR_STATE + STATE_cs]
  push word ptr cs:[NEAR_STATE + STATE_rip]
  push dword ptr cs:[NEAR_STATE + STATE_rflags]
  popfd
  each_segment load_near
  load_near ss, STATE_ss
  each_register load_near, eax, ecx, edx, ebx, esp, ebp, esi, edi
  jmp dword ptr cs:[AT_driverStack - AT_arena - 4]

# The case's final IP, CS and flags are in the exception's frame, on the case's stack.
leave_real:
  each_register save_near, eax, ecx, edx, ebx, esp, ebp, esi, edi
  each_segment save_near
  save_near ss, STATE_ss
  mov eax, cr0
  or al, 1
  mov cr0, eax
  data32 ljmp GDT_driverCode32, offset leave_32
.code32

enter_long:
  ljmp GDT_driverCode64, offset 1f
.code64
.macro load name, field=place
  mov \name, [AT_state + \field]
.endm
.macro save name, field=place
  mov [AT_state + \field], \name
.endm
.macro all_registers action
  each_register \action, rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15
.endm
.macro load_unless_rsp name
  .ifnc \name, rsp
    load \name
  .endif
.endm
1:
  mov esp, AT_driverStack
  lidt [idt64_register]
  ltr [AT_state + STATE_tr]
  lldt [AT_state + STATE_ldtr]
  each_segment load
  .irp field, STATE_ss, STATE_registers+32, STATE_rflags, STATE_cs, STATE_rip
    push [AT_state + \field]
  .endr
  all_registers load_unless_rsp
  iretq

leave_long:
  all_registers save
  each_segment save
  str [AT_state + STATE_tr]
  sldt [AT_state + STATE_ldtr]
  cmp rsp, AT_driverStack - 5 * 8
  je 1f
  pop [AT_state + STATE_errorCode]
1:
  .irp field, STATE_rip, STATE_cs, STATE_rflags, STATE_registers+32, STATE_ss
    pop [AT_state + \field]
  .endr
  mov rax, cr2
  save rax, STATE_cr2
  push GDT_driverCode32
  push offset 1f
  retfq
.code32
1:
  flat_segments_and_stack
  jmp save_controls
