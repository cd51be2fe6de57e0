/* The parts of Linux's system call interface that the agent uses, for x86-64 and i386. There is no C library. */

typedef unsigned char u8;
typedef unsigned int u32;

#ifdef __x86_64__
#define NUMBER(x86_64, i386) x86_64
#else
#define NUMBER(x86_64, i386) i386
#endif

enum {
  SYS_read = NUMBER(0, 3),
  SYS_write = NUMBER(1, 4),
  SYS_open = NUMBER(2, 5),
  SYS_close = NUMBER(3, 6),
  SYS_poll = NUMBER(7, 168),
  SYS_brk = NUMBER(12, 45),
  SYS_rt_sigaction = NUMBER(13, 174),
  SYS_ioctl = NUMBER(16, 54),
  SYS_dup2 = NUMBER(33, 63),
  SYS_pause = NUMBER(34, 29),
  SYS_fork = NUMBER(57, 2),
  SYS_execve = NUMBER(59, 11),
  SYS_exit = NUMBER(60, 1),
  SYS_wait4 = NUMBER(61, 114),
  SYS_kill = NUMBER(62, 37),
  SYS_fcntl = NUMBER(72, 55),
  SYS_fchmod = NUMBER(91, 94),
  SYS_setpgid = NUMBER(109, 57),
  SYS_setsid = NUMBER(112, 66),
  SYS_sched_setscheduler = NUMBER(144, 156),
  SYS_sync = NUMBER(162, 36),
  SYS_pipe2 = NUMBER(293, 331),
};

enum { ENOENT = 2, EINTR = 4, EIO = 5, ENOEXEC = 8, EAGAIN = 11, ENOMEM = 12, EACCES = 13, ENOTDIR = 20 };
enum { O_WRONLY = 1, O_RDWR = 2, O_CREAT = 0100, O_NOCTTY = 0400, O_TRUNC = 01000, O_NONBLOCK = 04000 };
enum { O_LARGEFILE = 0100000, O_CLOEXEC = 02000000, F_SETFL = 4 };
enum { SIGKILL = 9, SIGCHLD = 17, WNOHANG = 1, SA_SIGINFO = 4, SA_RESTORER = 0x04000000, SA_RESTART = 0x10000000 };
enum { SCHED_FIFO = 1, SCHED_RESET_ON_FORK = 0x40000000 };
enum { POLLIN = 1, POLLOUT = 4 };
enum { TCGETS = 0x5401, TCSETS = 0x5402, TIOCSCTTY = 0x540e, TIOCSWINSZ = 0x5414, TIOCGPTPEER = 0x5441 };
enum { TIOCSPTLCK = 0x40045431, CBAUD = 010017, CS8 = 060, CREAD = 0200, CLOCAL = 04000, VMIN = 6 };
#define CRTSCTS 020000000000u

struct pollfd {
  int fd;
  short events, revents;
};

struct termios {
  u32 iflag, oflag, cflag, lflag;
  u8 line, cc[19];
};

struct sigaction {
  void (*handler)(void);
  long flags;
  void (*restorer)(void);
  u32 mask[2];
};

/* Returns the result, or minus an errno. */
static long syscall5(long number, long a, long b, long c, long d, long e) {
  long result;
#ifdef __x86_64__
  register long r10 __asm__("r10") = d, r8 __asm__("r8") = e;
  __asm__ volatile("syscall" : "=a"(result) : "a"(number), "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8)
                   : "rcx", "r11", "memory");
#else
  __asm__ volatile("int $0x80" : "=a"(result) : "a"(number), "b"(a), "c"(b), "d"(c), "S"(d), "D"(e) : "memory");
#endif
  return result;
}

/* sys(read, fd, buffer, size): up to four arguments, of any type. */
#define sys(...) sys_(__VA_ARGS__, 0, 0, 0, 0)
#define sys_(name, a, b, c, d, ...) syscall5(SYS_##name, (long)(a), (long)(b), (long)(c), (long)(d), 0)

/*
 * _start passes the initial stack (argc, argv and the environment) to `start`. return_from_signal calls rt_sigreturn.
 */
void return_from_signal(void);
__asm__(".globl _start\n_start:\n"
        NUMBER("mov %rsp, %rdi\n", "push %esp\n")
        "call start\n"
        "return_from_signal:\n"
        NUMBER("mov $15, %eax\nsyscall\n", "mov $173, %eax\nint $0x80\n"));
