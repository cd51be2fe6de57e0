# The guest's counterpart of harness.c: a kernel that runs each test case in user mode and overwrites the case with the
# resulting state. The kernel is entered at its first byte. The cases lie in memory from RBX to RBP. After the last
# case, the kernel executes an OUT to say that it is done. The handler for vector N is at offset 16 * (N + 1).

  jmp start

.set vector, 0
.rept 32
  .balign 16
  .if (0x27d00 >> vector) & 1 == 0
    push 0                                  # the CPU pushes no error code for this vector
  .endif
  push vector
  jmp save_outcome
  .set vector, vector + 1
.endr

.macro each_register action
  .set place, RECORD_registers
  .irp name, rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15
    .ifnc \name, rsp
    .ifnc \name, rbx
      \action \name
    .endif
    .endif
    .set place, place + 8
  .endr
.endm
.macro load name
  mov \name, [rbx + place]
.endm
.macro save name
  mov [rbx + place], \name
.endm

start:
  mov rsp, r8
  push rbp
  push rbx
  # From here on the CPU pushes each exception's frame right below the saved RBP and RBX.
next_case:
  mov rbx, [rsp]
  cmp rbx, [rsp + 8]
  jne load_case
  out 0x80, al

load_case:
  lea rsi, [rbx + RECORD_memory]
  mov rdi, [rbx + RECORD_window]
  mov ecx, SPACE_windowSize / 8
  rep movsq
  fxrstor64 [rbx + RECORD_fpu]
  .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    vinsertf128 ymm\n, ymm\n, [rbx + RECORD_upperHalves + 16 * \n], 1
  .endr
  push USER_DATA
  push [rbx + RECORD_registers + 4 * 8]
  push [rbx + RECORD_rflags]
  push USER_CODE
  push [rbx + RECORD_rip]
  each_register load
  mov rbx, [rbx + RECORD_registers + 3 * 8]
  iretq

save_outcome:
  push rbx
  mov rbx, [rsp + 8 * 8]
  each_register save
  pop [rbx + RECORD_registers + 3 * 8]
  pop rdx
  mov [rbx + RECORD_vector], rdx
  pop [rbx + RECORD_errorCode]
  pop [rbx + RECORD_rip]
  pop rax
  pop [rbx + RECORD_rflags]
  pop [rbx + RECORD_registers + 4 * 8]
  pop rax
  xor eax, eax
  cmp edx, 14
  jne 1f
  mov rax, cr2
1:
  mov [rbx + RECORD_faultAddress], rax
  fxsave64 [rbx + RECORD_fpu]
  .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    vextractf128 [rbx + RECORD_upperHalves + 16 * \n], ymm\n, 1
  .endr

  cld
  mov rsi, [rbx + RECORD_window]
  lea rdi, [rbx + RECORD_memory]
  mov ecx, SPACE_windowSize / 8
  rep movsq
  mov rdi, [rbx + RECORD_window]
  mov ecx, SPACE_windowSize / 8
  xor eax, eax
  rep stosq
  add qword ptr [rsp], RECORD_size
  jmp next_case
