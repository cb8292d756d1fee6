// Early, prompt and late sums over one code period, eight samples a clock. All channels take turns at it.
//
// The code is removed first, and the carrier from each sum of eight: 4 microseconds is 0.02 cycle at 5 kHz.
module correlator (
    input wire clock,
    input wire start,
    input wire [5:0] prn,
    input wire [19:0] code_start,  // the place in the ring where the period begins, in 1/128 sample
    input wire [15:0] carrier_phase,  // there, in 2^-16 cycle
    input wire [19:0] carrier_step,  // for each word, in 2^-20 cycle
    output wire busy,
    output wire [47:0] sums_i,  // {early, prompt, late}, one sample apart
    output wire [47:0] sums_q,

    output reg [9:0] ring_address = 0,
    input wire [31:0] ring_word
);
    reg reading = 0, despreading = 0, mixing = 0;  // the three stages
    reg [7:0] words_read = 0;
    reg [19:0] phase = 0;
    reg [9:0] recent_chips = 0;
    wire [3:0] chips;

    // The code oscillator. A sample is 1023/1024 of half a chip, so the replica is the code with each chip doubled,
    // and it falls behind by 1/128 sample for each word.
    reg [10:0] delay = 0;

    ca_generator #(.CHIPS(4)) generator (.clock, .restart(start), .prn, .advance(reading), .chips);

    function automatic [7:0] replica(input integer tap);
        reg [19:0] halves;
        integer chip;
        begin
            for (chip = 0; chip < 10; chip = chip + 1) halves[2*chip+:2] = {2{recent_chips[chip]}};
            halves = halves << delay[10:7];
            replica = halves[10+tap+:8];
        end
    endfunction

    // Half the sum of eight samples, each negated where its chip is 1.
    function automatic signed [4:0] despread(input [15:0] samples, input [7:0] code);
        despread = {4'($countones(samples[15:8] ^ code)), 1'b0} + 5'($countones(samples[7:0] ^ code)) - 5'd12;
    endfunction

    genvar tap;
    for (tap = 0; tap < 3; tap = tap + 1) begin : taps
        reg signed [4:0] x = 0, y = 0;

        always @(posedge clock)
            if (despreading) begin
                x <= despread(ring_word[31:16], replica(tap));
                y <= despread(ring_word[15:0], replica(tap));
            end

        mixer #(.BITS(5), .SUM_BITS(16)) mixer (
            .clock, .clear(start), .add(mixing), .x, .y, .octant(phase[19:17]),
            .sum_i(sums_i[16*tap+:16]), .sum_q(sums_q[16*tap+:16])
        );
    end

    assign busy = reading || despreading || mixing;

    always @(posedge clock) begin
        {despreading, mixing} <= {reading, despreading};
        if (start) begin
            reading <= 1;
            ring_address <= code_start[19:10];
            delay <= {1'b0, code_start[9:0]};
            phase <= {carrier_phase, 4'd0};
            recent_chips <= 0;
        end else begin
            if (reading) begin
                reading <= !(&words_read);
                words_read <= words_read + 1;
                ring_address <= ring_address + 1;
                recent_chips <= {chips, recent_chips[9:4]};
            end
            if (despreading) delay <= delay + 1;
            if (mixing) phase <= phase + carrier_step;
        end
    end
endmodule
