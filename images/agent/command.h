/* Starts the user's command, and relays its standard streams to and from the host until it ends. */

enum { MAX_INPUT = 65536, DRAIN_MILLISECONDS = 1000, CANNOT_RUN = 126, NOT_FOUND = 127, KILLED = 128 };
/* The indices in `watched` of the descriptors that `run_command` polls. */
enum { STDIN, STDOUT, STDERR, HOST, CHILD_ENDED, WATCHED };

struct command {
  /* Each list ends with a null. `paths` are the places at which to look for the program. */
  char **paths, **argv, **environment;
  int on_terminal;
};

static struct pollfd watched[WATCHED];
static int child_pipe[2];
static u8 input[MAX_INPUT];
static u32 input_size, input_used;

static void complain(const char *text) {
  long size = 0;
  while (text[size]) size++;
  write_all(STDERR, text, size);
}

/* Runs the command like execvp. If that fails, it exits with the status that a shell would give. */
static _Noreturn void execute(struct command *command) {
  char **argv = command->argv, *name = argv[0];
  long error = -ENOENT;
  for (char **path = command->paths; *path; path++) {
    long result = sys(execve, *path, argv, command->environment);
    if (result == -ENOEXEC) {
      // A script with no #! line is run by sh. Writing argv[-1] is safe, as that slot is the null that ends `paths`.
      argv[0] = *path;
      argv[-1] = "sh";
      sys(execve, "/bin/sh", argv - 1, command->environment);
    }
    if (result == -ENOENT || result == -ENOTDIR) continue;
    error = result;
    if (result != -EACCES) break;
  }
  complain("zeropage: ");
  complain(name);
  complain(error == -ENOENT ? ": not found\n" : error == -EACCES ? ": Permission denied\n" : ": cannot be run\n");
  for (;;) sys(exit, error == -ENOENT ? NOT_FOUND : CANNOT_RUN);
}

/* Creates the command's standard streams. Our ends go in `watched`, and the command's ends in `theirs`. */
static void open_streams(int on_terminal, int theirs[3]) {
  if (on_terminal) {
    int unlocked = 0, master = check(sys(open, "/dev/ptmx", O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC));
    check(sys(ioctl, master, TIOCSPTLCK, &unlocked));
    theirs[0] = theirs[1] = theirs[2] = check(sys(ioctl, master, TIOCGPTPEER, O_RDWR | O_NOCTTY | O_CLOEXEC));
    watched[STDIN].fd = watched[STDOUT].fd = master;
    watched[STDERR].fd = -1;
    return;
  }
  for (int stream = STDIN; stream <= STDERR; stream++) {
    int ends[2];
    check(sys(pipe2, ends, O_CLOEXEC));
    theirs[stream] = ends[stream != STDIN];
    watched[stream].fd = ends[stream == STDIN];
    sys(fcntl, watched[stream].fd, F_SETFL, O_NONBLOCK);
  }
}

static void on_child_ended(void) { sys(write, child_pipe[1], "", 1); }

/* Starts the command, and returns its process ID. It gets a process group of its own, as a shell's job does. */
static long start_command(struct command *command) {
  int theirs[3], priority = 1;
  open_streams(command->on_terminal, theirs);
  check(sys(pipe2, child_pipe, O_CLOEXEC | O_NONBLOCK));
  struct sigaction action = {on_child_ended, SA_SIGINFO | SA_RESTORER | SA_RESTART, return_from_signal, {0, 0}};
  check(sys(rt_sigaction, SIGCHLD, &action, 0, sizeof action.mask));
  // Take real-time priority, so that we relay each write before the command can make the next. That keeps stdout and
  // stderr in order.
  sys(sched_setscheduler, 0, SCHED_FIFO | SCHED_RESET_ON_FORK, &priority);

  long child = check(sys(fork));
  if (child == 0) {
    for (int stream = STDIN; stream <= STDERR; stream++) sys(dup2, theirs[stream], stream);
    if (command->on_terminal) sys(setsid), sys(ioctl, STDIN, TIOCSCTTY, 0);
    else sys(setpgid, 0, 0);
    execute(command);
  }
  for (int stream = STDIN; stream <= STDERR; stream++) sys(close, theirs[stream]);
  return child;
}

static void relay_output(int stream) {
  long count = sys(read, watched[stream].fd, frame + FRAME_HEADER, MAX_FRAME);
  if (count > 0) send_frame(stream == STDOUT ? OUTPUT : ERRORS, count);
  else if (count != -EAGAIN && count != -EINTR) watched[stream].fd = -1;
}

/* Writes pending input to the command's stdin. Returns whether the command may still get input. */
static int relay_input(int fd) {
  long count = sys(write, fd, input + input_used, input_size - input_used);
  if (count > 0 && (input_used += count) == input_size) send_frame(WANT_INPUT, 0);
  return count >= 0 || count == -EAGAIN || count == -EINTR;
}

/* Handles one message from the host: input, or a new terminal size. Returns 0 at the end of the input. */
static int read_host(int fd) {
  struct host_message message;
  receive(&message, sizeof message);
  if (message.type == TERMINAL_SIZE) {
    u32 size[] = {message.value, 0};
    sys(ioctl, fd, TIOCSWINSZ, size);
    return 1;
  }
  input_size = message.value < MAX_INPUT ? message.value : MAX_INPUT;
  input_used = 0;
  receive(input, input_size);
  return input_size > 0;
}

/* Reaps every child that has ended, orphans too. Returns the command's status, or -1 if it is still running. */
static int reap(long child) {
  int status, result = -1;
  while (sys(read, child_pipe[0], frame, sizeof frame) > 0) {}
  for (long ended; (ended = sys(wait4, -1, &status, WNOHANG, 0)) > 0;) {
    if (ended == child) result = status & 0x7f ? KILLED + (status & 0x7f) : status >> 8 & 0xff;
  }
  return result;
}

static _Noreturn void run_command(struct command *command) {
  long child = start_command(command);
  int status = -1, stdin = watched[STDIN].fd;
  watched[HOST].fd = line;
  watched[CHILD_ENDED].fd = child_pipe[0];
  for (int index = 0; index < WATCHED; index++) watched[index].events = index == STDIN ? POLLOUT : POLLIN;
  send_frame(WANT_INPUT, 0);

  while (status < 0) {
    watched[STDIN].fd = input_used < input_size ? stdin : -1;
    if (sys(poll, watched, WATCHED, -1) <= 0) continue;
    if (watched[STDOUT].revents) relay_output(STDOUT);
    if (watched[STDERR].revents) relay_output(STDERR);
    int is_open = (!watched[STDIN].revents || relay_input(stdin)) && (!watched[HOST].revents || read_host(stdin));
    if (!is_open && !command->on_terminal) sys(close, stdin), stdin = -1;
    if (!is_open) input_used = input_size;
    if (watched[CHILD_ENDED].revents) status = reap(child);
  }

  // Kill any processes that the command left running, as they may hold its pipes open. The drain below has a timeout,
  // in case one of them cannot be killed.
  sys(kill, -1, SIGKILL);
  while (watched[STDOUT].fd >= 0 || watched[STDERR].fd >= 0) {
    long ready = sys(poll, watched + STDOUT, 2, DRAIN_MILLISECONDS);
    if (ready == 0) break;
    if (ready > 0 && watched[STDOUT].revents) relay_output(STDOUT);
    if (ready > 0 && watched[STDERR].revents) relay_output(STDERR);
  }
  sys(sync);
  finish(EXITED, status, 0);
}
