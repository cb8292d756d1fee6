// What a channel does when it starts, in each millisecond, and in a report: the tracking loops, lock detector and C/N0.
//
// The discriminators are not normalised. Gain control holds the noise constant, so the loops narrow by themselves
// as a signal weakens. Bandwidths below are for 45 dB-Hz, where a prompt sum is about 1,000.
module loop_program (
    input wire clock,
    input wire jump,  // to the first instruction of `routine`
    input wire [1:0] routine,
    input wire fetch,
    output reg [27:0] instruction = 0
);
    `include "loop_instructions.vh"

    function automatic [27:0] shifted(input [3:0] operation, input [5:0] operand, input [4:0] shift);
        shifted = {ALWAYS, operation, 1'b0, shift, 10'd0, operand};
    endfunction

    function automatic [27:0] word(input [3:0] operation, input [5:0] operand);
        word = shifted(operation, operand, 0);
    endfunction

    function automatic [27:0] sum(input [3:0] operation, input [5:0] operand);
        sum = shifted(operation, operand, 16);
    endfunction

    // A value that fits 16 bits, or a multiple of 2^16.
    function automatic [27:0] number(input [3:0] operation, input integer value);
        if (value >= -32768 && value < 32768) number = {ALWAYS, operation, 1'b1, 5'd16, value[15:0]};
        else number = {ALWAYS, operation, 1'b1, 5'd0, value[31:16]};
    endfunction

    function automatic [27:0] if_flag(input [27:0] plain);
        if_flag = plain | {IF_FLAG, 26'd0};
    endfunction

    function automatic [27:0] unless_flag(input [27:0] plain);
        unless_flag = plain | {UNLESS_FLAG, 26'd0};
    endfunction

    localparam SAMPLE = 1 << 19;
    localparam HERTZ = 1 << 14;  // to within 3%
    localparam CODE_PER_CARRIER = 21810;  // 2,048 samples in 1,575,420 cycles, times 2^24
    localparam COARSE_MS = 128, FINE_MS = 512;

    localparam START = {
        word(LOAD, NEW_PRN), word(STORE, PRN),
        word(LOAD, NEW_DOPPLER), word(STORE, FREQUENCY),
        // The code has drifted since the search took its snapshot.
        number(LOAD, CODE_PER_CARRIER), shifted(MULTIPLY, FREQUENCY, 14),
        shifted(LOAD, PRODUCT, 15), word(MULTIPLY, NEW_ELAPSED_MS),
        word(LOAD, NEW_OFFSET), word(SUBTRACT, PRODUCT), word(STORE, OFFSET),
        number(LOAD, 0), word(STORE, AGE_MS), word(STORE, LOCKED_MS), word(STORE, PERIOD), word(STORE, CODE_TRIM),
        word(STORE, PHASE), word(STORE, POWER_I), word(STORE, POWER_Q), word(STORE, LAST_I), word(STORE, LAST_Q),
        word(FINISH, 0)
    };

    localparam TRACK = {
        word(LOAD, PRN), number(BELOW, 1), if_flag(word(FINISH, 0)), word(STORE, JOB_PRN),

        // Count the period. Keep the offset between -64 and 2,048 samples, by repeating one or skipping one.
        word(LOAD, OFFSET), number(BELOW, 2048 * SAMPLE),
        unless_flag(number(SUBTRACT, 2048 * SAMPLE)), unless_flag(word(STORE, OFFSET)),
        if_flag(number(LOAD, 1)), if_flag(word(ADD_TO, PERIOD)),
        word(LOAD, OFFSET), number(BELOW, -64 * SAMPLE),
        if_flag(number(LOAD, 1)), if_flag(word(ADD_TO, PERIOD)),
        if_flag(number(LOAD, 2048 * SAMPLE)), if_flag(word(ADD_TO, OFFSET)),

        // Correlate, with the carrier's phase carried forward to the period's first word.
        shifted(LOAD, OFFSET, 12), word(STORE, JOB_START), shifted(LOAD, FREQUENCY, 12), word(STORE, JOB_STEP),
        shifted(LOAD, FREQUENCY, 14), shifted(MULTIPLY, OFFSET, 22),
        word(LOAD, PHASE), shifted(ADD, PRODUCT, 2), word(CORRELATE, 0),

        word(LOAD, SIGNS_3), word(ROLL, SIGNS_2), word(STORE, SIGNS_3),
        word(LOAD, SIGNS_2), word(ROLL, SIGNS_1), word(STORE, SIGNS_2),
        word(LOAD, SIGNS_1), word(ROLL, SIGNS_0), word(STORE, SIGNS_1),
        word(LOAD, SIGNS_0), word(ROLL, PROMPT_I), word(STORE, SIGNS_0),

        // Locked while I has twice Q's power, over some 64 ms. That is the ratio at 27 dB-Hz.
        sum(LOAD, PROMPT_I), sum(MULTIPLY, PROMPT_I),
        shifted(LOAD, PRODUCT, 6), shifted(SUBTRACT, POWER_I, 6), word(ADD_TO, POWER_I),
        sum(LOAD, PROMPT_Q), sum(MULTIPLY, PROMPT_Q),
        shifted(LOAD, PRODUCT, 6), shifted(SUBTRACT, POWER_Q, 6), word(ADD_TO, POWER_Q),
        word(ADD, POWER_Q), word(BELOW, POWER_I),
        number(LOAD, 1), word(ADD, LOCKED_MS), unless_flag(number(LOAD, 0)), word(STORE, LOCKED_MS),

        // The carrier: a Costas loop of second order, 20 Hz wide. Its error is Q times the sign of I.
        word(SIGN_OF, PROMPT_I),
        shifted(LOAD, FREQUENCY, 8), sum(ADD_SIGNED, PROMPT_Q), word(ADD_TO, PHASE),
        word(LOAD, FREQUENCY), shifted(ADD_SIGNED, PROMPT_Q, 14), word(STORE, FREQUENCY),

        // The code follows the carrier, and a loop of second order, 0.5 Hz wide, trims it by late minus early.
        number(LOAD, CODE_PER_CARRIER), shifted(MULTIPLY, FREQUENCY, 14),
        number(LOAD, 0), sum(ADD_SIGNED, LATE_I), sum(SUBTRACT_SIGNED, EARLY_I), word(STORE, CODE_ERROR),
        shifted(ADD, CODE_TRIM, 12), shifted(SUBTRACT, PRODUCT, 15), word(ADD_TO, OFFSET),
        number(LOAD, 1), word(ADD_TO, AGE_MS), number(BELOW, FINE_MS),
        word(LOAD, CODE_ERROR), unless_flag(word(ADD_TO, CODE_TRIM)), unless_flag(word(FINISH, 0)),

        // The rest is pulling in. The phase is unknown, so Q joins the code error, and the loop is 16 times as wide.
        word(SIGN_OF, PROMPT_Q), sum(ADD_SIGNED, LATE_Q), sum(SUBTRACT_SIGNED, EARLY_Q), number(MULTIPLY, 16),
        word(LOAD, PRODUCT), word(ADD_TO, OFFSET),

        // The frequency steps the way that the prompt sum has turned: by 4 Hz at first, then by 1 Hz until locked.
        word(LOAD, LOCKED_MS), number(BELOW, 1), number(LOAD, 0), if_flag(number(LOAD, HERTZ)), word(STORE, SCRATCH),
        word(LOAD, AGE_MS), number(BELOW, COARSE_MS), number(LOAD, 4 * HERTZ), if_flag(word(STORE, SCRATCH)),
        sum(LOAD, PROMPT_Q), word(MULTIPLY, LAST_I), word(LOAD, PRODUCT), word(STORE, CROSS),
        sum(LOAD, PROMPT_I), word(MULTIPLY, LAST_Q), word(STORE, LAST_I),
        sum(LOAD, PROMPT_Q), word(STORE, LAST_Q),
        word(LOAD, CROSS), word(BELOW, PRODUCT),
        word(LOAD, FREQUENCY), word(ADD_SIGNED, SCRATCH), word(STORE, FREQUENCY),
        word(FINISH, 0)
    };

    localparam REPORT = {
        word(SEND, PRN), word(SEND, AGE_MS), word(SEND, LOCKED_MS),

        // C/N0 = (I's power - Q's) / (2 Q's power x 1 ms). In sixteenths of a dB, an octave is 48 and 500 Hz is 432.
        word(LOAD, POWER_Q), word(LOGARITHM, 0), word(STORE, SCRATCH),
        word(LOAD, POWER_I), word(SUBTRACT, POWER_Q), word(LOGARITHM, 0), word(SUBTRACT, SCRATCH), word(STORE, SCRATCH),
        shifted(ADD, SCRATCH, 1), number(ADD, 432), word(STORE, SCRATCH),
        number(LOAD, 0), word(BELOW, LOCKED_MS), unless_flag(word(STORE, SCRATCH)), word(SEND, SCRATCH),

        word(SEND, PERIOD), word(SEND, OFFSET), word(SEND, PHASE), word(SEND, FREQUENCY),
        word(SEND, SIGNS_0), word(SEND, SIGNS_1), word(SEND, SIGNS_2), word(SEND, SIGNS_3),
        word(FINISH, 0)
    };

    localparam PROGRAM = {START, TRACK, REPORT};
    localparam LENGTH = $bits(PROGRAM) / 28;
    localparam [7:0] TRACK_ADDRESS = 8'($bits(START) / 28), REPORT_ADDRESS = 8'(LENGTH - $bits(REPORT) / 28);

    (* rom_style = "block" *) reg [27:0] instructions[0:255];
    reg [7:0] address = 0;
    integer n;

    initial for (n = 0; n < LENGTH; n = n + 1) instructions[n] = PROGRAM[28*(LENGTH-1-n)+:28];

    always @(posedge clock)
        if (jump) address <= routine == START_ROUTINE ? 0 : routine == TRACK_ROUTINE ? TRACK_ADDRESS : REPORT_ADDRESS;
        else if (fetch) begin
            instruction <= instructions[address];
            address <= address + 1;
        end
endmodule
