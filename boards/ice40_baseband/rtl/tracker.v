// The tracking channels. Each millisecond they take turns at one correlator and one loop processor.
//
// Block n is the code periods that start in millisecond n, and is ready two milliseconds after that began. When it is
// done, every channel's oscillators stand at the first sample of millisecond n + 1: the instant of a report.
module tracker #(
    parameter integer CHANNELS = 8
) (
    input wire clock,
    input wire valid,
    input wire [1:0] i,
    input wire [1:0] q,
    input wire [10:0] index,
    input wire [15:0] now_ms,

    input wire assign_valid,
    input wire [$clog2(CHANNELS)-1:0] assign_channel,
    input wire [5:0] assign_prn,
    input wire [10:0] assign_doppler,
    input wire [10:0] assign_offset,
    input wire [15:0] assign_ms,
    output wire assigning,  // until it falls, another assignment would be lost

    output reg report_begin = 0,
    output reg [31:0] report_ms = 1,
    output wire send,
    output wire [31:0] send_word,
    output reg report_end = 0,
    output reg overrun = 0  // the clock is too slow: samples were overwritten before they were used
);
    `include "loop_instructions.vh"

    localparam CHANNEL_BITS = $clog2(CHANNELS);
    localparam REPORT_PERIOD_MS = 100;

    reg working = 0, run = 0, waiting = 0;
    reg [1:0] routine = 0;
    reg [CHANNEL_BITS-1:0] channel = 0, new_channel = 0;
    reg [6:0] blocks_to_report = REPORT_PERIOD_MS - 1;
    reg [5:0] new_prn = 0;
    reg [10:0] new_doppler = 0, new_offset = 0;
    reg [15:0] new_ms = 0;
    wire [1:0] block = report_ms[1:0] - 2'd1;

    wire idle, job_begin, job_busy;
    wire [5:0] job_prn;
    wire [19:0] job_start, job_step;
    wire [15:0] job_phase;
    wire [47:0] sums_i, sums_q;
    wire [9:0] ring_address;
    wire [31:0] ring_word;

    sample_ring ring (.clock, .valid, .i, .q, .position({now_ms[1:0], index}), .address(ring_address), .word(ring_word));

    correlator correlator (
        .clock, .start(job_begin), .prn(job_prn), .code_start(job_start + {block, 18'd0}),
        .carrier_phase(job_phase), .carrier_step(job_step), .busy(job_busy), .sums_i, .sums_q, .ring_address, .ring_word
    );

    loop_processor #(.CHANNELS(CHANNELS)) processor (
        .clock, .run, .routine, .channel, .idle, .send, .send_word,
        .new_prn, .new_doppler, .new_offset, .new_elapsed_ms(report_ms[15:0] + ~new_ms),
        .job_begin, .job_prn, .job_start, .job_step, .job_phase, .job_busy, .sums_i, .sums_q
    );

    wire reporting = blocks_to_report == 0;
    wire [15:0] lead_ms = now_ms - report_ms[15:0];
    wire ready = lead_ms != 0 && !lead_ms[15];
    assign assigning = waiting;

    always @(posedge clock) begin
        {run, report_begin, report_end} <= 0;
        overrun <= working && lead_ms > 2;
        if (assign_valid) begin
            waiting <= 1;
            {new_channel, new_prn, new_doppler} <= {assign_channel, assign_prn, assign_doppler};
            {new_offset, new_ms} <= {assign_offset, assign_ms};
        end

        if (!working) begin
            if (ready) begin
                {working, run, report_begin} <= {2'b11, reporting};
                routine <= waiting ? START_ROUTINE : TRACK_ROUTINE;
                channel <= waiting ? new_channel : 0;
            end
        end else if (idle && !run) begin
            run <= 1;
            routine <= TRACK_ROUTINE;
            if (routine == START_ROUTINE) {waiting, channel} <= 0;
            else if (routine == TRACK_ROUTINE && reporting) routine <= REPORT_ROUTINE;
            else if (channel != CHANNEL_BITS'(CHANNELS - 1)) channel <= channel + 1;
            else begin
                {working, run, report_end} <= {2'b00, reporting};
                report_ms <= report_ms + 1;
                blocks_to_report <= reporting ? REPORT_PERIOD_MS - 1 : blocks_to_report - 1;
            end
        end
    end
endmodule
