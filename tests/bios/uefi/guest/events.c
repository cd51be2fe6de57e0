static void signal_on_second_call(word event, word *calls) {
  if (++*calls == 2) CALL(bs->SignalEvent, event);
}

static void check_events(void) {
  word plain, low, high, index;
  GIVES(INVALID_PARAMETER, bs->CreateEvent, NOTIFY_SIGNAL, TPL_CALLBACK, 0, 0, &low);
  GIVES(INVALID_PARAMETER, bs->CreateEvent, NOTIFY_SIGNAL | NOTIFY_WAIT, TPL_CALLBACK, note, 0, &low);
  GIVES(INVALID_PARAMETER, bs->CreateEvent, NOTIFY_SIGNAL, TPL_HIGH, note, 0, &low);
  OK(bs->CreateEvent, 0, 0, 0, 0, &plain);
  GIVES(NOT_READY, bs->CheckEvent, plain);
  OK(bs->SignalEvent, plain);
  OK(bs->CheckEvent, plain);
  GIVES(NOT_READY, bs->CheckEvent, plain);
  GIVES(INVALID_PARAMETER, bs->SetTimer, plain, RELATIVE, WIDE(1));

  OK(bs->CreateEvent, NOTIFY_SIGNAL, TPL_CALLBACK, note, 1, &low);
  OK(bs->CreateEvent, NOTIFY_SIGNAL, TPL_NOTIFY, note, 2, &high);
  GIVES(INVALID_PARAMETER, bs->CheckEvent, low);
  OK(bs->SignalEvent, low);
  EQUAL(take_history(), 1);
  GIVES(TPL_APPLICATION, bs->RaiseTPL, TPL_NOTIFY);
  GIVES(UNSUPPORTED, bs->WaitForEvent, 1, &plain, &index);
  CALL(bs->SignalEvent, low), CALL(bs->SignalEvent, high), CALL(bs->SignalEvent, low);
  EQUAL(take_history(), 0);
  CALL(bs->RestoreTPL, TPL_APPLICATION);
  EQUAL(take_history(), 0x21);

  OK(bs->CreateEventEx, NOTIFY_SIGNAL, TPL_CALLBACK, note, 3, &OURS, &low);
  OK(bs->CreateEventEx, NOTIFY_SIGNAL, TPL_CALLBACK, note, 4, &OURS, &high);
  OK(bs->SignalEvent, low);
  EQUAL(take_history(), 0x43);
  OK(bs->CloseEvent, high);
  OK(bs->SignalEvent, low);
  EQUAL(take_history(), 3);
  OK(bs->CloseEvent, low);

  word calls = 0, events[2] = {plain};
  OK(bs->CreateEvent, NOTIFY_WAIT, TPL_CALLBACK, signal_on_second_call, &calls, &events[1]);
  OK(bs->WaitForEvent, 2, events, &index);
  EQUAL(index, 1);
  EQUAL(calls, 2);
}

static volatile word ticks;

/*
 * This callback clobbers registers, as any function may, to check that the interrupted code gets its own values back.
 */
static void count_tick(word event, word context) {
  ticks++;
  __asm__ volatile("xor %%ecx, %%ecx; xor %%edx, %%edx" : : : "ecx", "edx");
}

static void check_timers(void) {
  word once, periodic, index, kept = 0x1234;
  OK(bs->CreateEvent, TIMER, 0, 0, 0, &once);
  OK(bs->SetTimer, once, RELATIVE, WIDE(1ull << 33));
  OK(bs->Stall, 30000);
  GIVES(NOT_READY, bs->CheckEvent, once);
  OK(bs->SetTimer, once, RELATIVE, WIDE(200000));
  OK(bs->WaitForEvent, 1, &once, &index);
  GIVES(INVALID_PARAMETER, bs->SetTimer, once, 3, WIDE(0));

  OK(bs->CreateEvent, TIMER | NOTIFY_SIGNAL, TPL_CALLBACK, count_tick, 0, &periodic);
  OK(bs->SetTimer, periodic, PERIODIC, WIDE(100000));
  __asm__ volatile("1: pause; cmpl $2, %1; jb 1b" : "+c"(kept) : "m"(ticks));
  EQUAL(kept, 0x1234);
  OK(bs->Stall, 100000);
  TRUE(ticks > 2);
  OK(bs->SetTimer, periodic, CANCEL, WIDE(0));
  ticks = 0;
  OK(bs->Stall, 30000);
  EQUAL(ticks, 0);

  uint64_t first, second;
  OK(bs->GetNextMonotonicCount, &first);
  OK(bs->GetNextMonotonicCount, &second);
  TRUE(second == first + 1);
}
