// Runs a routine of loop_program on one channel's state, which is in block RAM. An instruction takes two clocks.
module loop_processor #(
    parameter integer CHANNELS = 8
) (
    input wire clock,
    input wire run,
    input wire [1:0] routine,
    input wire [$clog2(CHANNELS)-1:0] channel,
    output wire idle,

    // For the routine that starts a channel
    input wire [5:0] new_prn,
    input wire [10:0] new_doppler,  // in steps of 125 Hz
    input wire [10:0] new_offset,
    input wire [15:0] new_elapsed_ms,

    // The correlator
    output wire job_begin,
    output reg [5:0] job_prn = 0,
    output reg [19:0] job_start = 0,
    output reg [19:0] job_step = 0,
    output wire [15:0] job_phase,
    input wire job_busy,
    input wire [47:0] sums_i,
    input wire [47:0] sums_q,

    output wire send,
    output wire [31:0] send_word
);
    `include "loop_instructions.vh"

    localparam [2:0] IDLE = 0, FETCH = 1, READ = 2, EXECUTE = 3, CORRELATING = 4, NORMALISING = 5;
    reg [2:0] step = IDLE;

    wire [1:0] when;
    wire [3:0] operation;
    wire immediate;
    wire [4:0] shift;
    wire [15:0] field;
    wire [5:0] address = field[5:0];

    loop_program steps (
        .clock, .jump(run), .routine, .fetch(step == FETCH || step == EXECUTE),
        .instruction({when, operation, immediate, shift, field})
    );

    (* no_rw_check *) reg [31:0] state[0:32*CHANNELS-1];
    reg [31:0] stored = 0, given = 0, accumulator = 0, product;
    reg flag = 0, from_state = 0, executing = 0, subtracting = 0;
    reg [4:0] exponent = 0;
    integer n;

    initial for (n = 0; n < 32 * CHANNELS; n = n + 1) state[n] = 0;

    wire [31:0] operand = $signed(from_state ? stored : given) >>> shift;
    wire [31:0] total = accumulator + (operand ^ {32{subtracting}}) + 32'(subtracting);

    assign idle = step == IDLE;
    assign job_begin = executing && operation == CORRELATE;
    assign job_phase = accumulator[15:0];
    assign send = executing && operation == SEND;
    assign send_word = stored;

    function automatic [31:0] input_word(input [3:0] number);
        case ({2'b10, number})
            LATE_I: input_word = {sums_i[15:0], 16'd0};
            PROMPT_I: input_word = {sums_i[31:16], 16'd0};
            EARLY_I: input_word = {sums_i[47:32], 16'd0};
            LATE_Q: input_word = {sums_q[15:0], 16'd0};
            PROMPT_Q: input_word = {sums_q[31:16], 16'd0};
            EARLY_Q: input_word = {sums_q[47:32], 16'd0};
            NEW_PRN: input_word = {26'd0, new_prn};
            NEW_DOPPLER: input_word = {new_doppler, 21'd0};
            NEW_OFFSET: input_word = {2'd0, new_offset, 19'd0};
            NEW_ELAPSED_MS: input_word = {16'd0, new_elapsed_ms};
            default: input_word = product;
        endcase
    endfunction

    always @(posedge clock) begin
        executing <= step == READ && (when == ALWAYS || when == (flag ? IF_FLAG : UNLESS_FLAG));
        case (step)
            IDLE: if (run) step <= FETCH;
            FETCH: step <= READ;
            READ: begin
                stored <= state[{channel, address[4:0]}];
                given <= immediate ? {field, 16'd0} : input_word(address[3:0]);
                from_state <= !immediate && !address[5];
                subtracting <= operation == SUBTRACT || operation == BELOW ||
                    operation == (flag ? ADD_SIGNED : SUBTRACT_SIGNED);
                step <= EXECUTE;
            end
            EXECUTE: step <= READ;
            CORRELATING: if (!job_busy) step <= READ;
            default:
                if (accumulator[31] || exponent == 0) begin
                    accumulator <= {22'd0, exponent, accumulator[30:26]};
                    step <= READ;
                end else begin
                    accumulator <= accumulator << 1;
                    exponent <= exponent - 1;
                end
        endcase

        if (executing) begin
            if (from_state && (operation == STORE || operation == ADD_TO))
                state[{channel, address[4:0]}] <= operation == STORE ? accumulator : total;
            case (operation)
                LOAD: accumulator <= operand;
                ADD, SUBTRACT, ADD_TO, ADD_SIGNED, SUBTRACT_SIGNED: accumulator <= total;
                STORE: begin
                    if (address == JOB_PRN) job_prn <= accumulator[5:0];
                    if (address == JOB_START) job_start <= accumulator[19:0];
                    if (address == JOB_STEP) job_step <= accumulator[19:0];
                end
                SIGN_OF: flag <= operand[31];
                BELOW: flag <= total[31];
                MULTIPLY: product <= $signed(accumulator[15:0]) * $signed(operand[15:0]);
                ROLL: accumulator <= {accumulator[30:0], operand[31]};
                LOGARITHM: {step, exponent} <= {NORMALISING, 5'd31};
                CORRELATE: step <= CORRELATING;
                FINISH: step <= IDLE;
                default: ;
            endcase
        end
    end
endmodule
