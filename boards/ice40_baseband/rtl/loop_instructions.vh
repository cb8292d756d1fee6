// The instructions of loop_processor, which loop_program is written in: {when, operation, immediate, shift, operand}.
// An operand is shifted right, keeping its sign, before it is used. Sums and immediates are the top 16 bits of 32.

/* verilator lint_off UNUSEDPARAM */
localparam [1:0] ALWAYS = 0, IF_FLAG = 1, UNLESS_FLAG = 2;
localparam [3:0]
    LOAD = 0,
    ADD = 1,
    SUBTRACT = 2,
    ADD_TO = 3,  // as ADD, and the result goes to the operand too
    ADD_SIGNED = 4,  // subtracts if the flag is set, else adds
    SUBTRACT_SIGNED = 5,
    STORE = 6,
    SIGN_OF = 7,  // flag = operand < 0
    BELOW = 8,  // flag = accumulator < operand
    MULTIPLY = 9,  // PRODUCT = the low 16 bits of the accumulator times those of the operand
    ROLL = 10,  // shift the accumulator left, taking in the operand's sign
    LOGARITHM = 11,  // to base 2, in 1/32
    CORRELATE = 12,  // from the carrier phase in the accumulator
    SEND = 13,  // add the operand to the report
    FINISH = 14;

// Each channel's own words.
localparam [5:0]
    PRN = 0,  // 0 when idle
    AGE_MS = 1,
    LOCKED_MS = 2,
    PERIOD = 3,  // the number of the next code period
    OFFSET = 4,  // from the millisecond's first sample to that period's start, in 2^-19 sample
    CODE_TRIM = 5,  // drift of OFFSET that the carrier does not explain, in 2^-31 sample a millisecond
    PHASE = 6,  // of the carrier at the millisecond's first sample, in 2^-16 cycle
    FREQUENCY = 7,  // Doppler, in 2^-24 cycle a millisecond
    POWER_I = 8, POWER_Q = 9,  // mean squares of the prompt sums
    LAST_I = 10, LAST_Q = 11,
    SIGNS_0 = 12, SIGNS_1 = 13, SIGNS_2 = 14, SIGNS_3 = 15,  // of the last 128 prompt I sums; bit 0 is newest
    CODE_ERROR = 16, CROSS = 17, SCRATCH = 18;

// Read only.
localparam [5:0]
    LATE_I = 32, PROMPT_I = 33, EARLY_I = 34, PRODUCT = 35, LATE_Q = 36, PROMPT_Q = 37, EARLY_Q = 38,
    NEW_PRN = 40, NEW_DOPPLER = 41, NEW_OFFSET = 42, NEW_ELAPSED_MS = 43;

// Write only: the correlator's settings.
localparam [5:0] JOB_PRN = 44, JOB_START = 45, JOB_STEP = 46;

localparam [1:0] START_ROUTINE = 0, TRACK_ROUTINE = 1, REPORT_ROUTINE = 2;
/* verilator lint_on UNUSEDPARAM */
