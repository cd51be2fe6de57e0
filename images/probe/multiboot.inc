# Reports the Multiboot information at EBX.

	.set MODULE_SIZE, 16

	topic multiboot
	show32 flags, 0(%ebx)
	show32 mem_lower, 4(%ebx)
	show32 mem_upper, 8(%ebx)

	mov 48(%ebx), %edi		# mmap_addr
	mov 44(%ebx), %ebp		# mmap_length
	add %edi, %ebp
1:	cmp %ebp, %edi
	jae 2f
	lea 4(%edi), %esi
	call report_range
	add (%edi), %edi
	add $4, %edi
	jmp 1b

2:	mov 20(%ebx), %ebp		# mods_count
	mov 24(%ebx), %edi		# mods_addr
3:	sub $1, %ebp
	jb 4f
	topic module
	mov (%edi), %esi
	mov 4(%edi), %ecx
	sub %esi, %ecx
	call report_bytes
	say "\r\nmodule_string: "
	mov 8(%edi), %esi
	call print_string
	add $MODULE_SIZE, %edi
	jmp 3b

4:	mov 16(%ebx), %esi		# cmdline
	jmp report_command_line
