// Brings any front end to one form: two-bit I and Q at zero frequency, 2,048 samples a millisecond.
// Nothing after this module depends on the sample rate or the intermediate frequency.
module downconverter #(
    parameter integer SAMPLE_RATE_HZ = 4_000_000,  // at least 2,048,000
    parameter integer IF_HZ = 0,
    parameter integer QUADRATURE = 1  // 1 for I + jQ, -1 for I - jQ, 0 for real samples
) (
    input wire clock,
    input wire sample_valid,
    input wire [1:0] sample_i,  // {negative, large}: 1, 3, -1, -3
    input wire [1:0] sample_q,

    output reg valid = 0,
    output reg [1:0] i = 0,  // 0 to 3 stand for -3, -1, 1 and 3, so inverting both bits negates
    output reg [1:0] q = 0,
    output reg [10:0] index = 0,  // of that sample within its millisecond
    output reg [15:0] now_ms = 0
);
    localparam RATE_HZ = 2_048_000;
    localparam RATE_BITS = $clog2(SAMPLE_RATE_HZ) + 1;
    localparam SUM_BITS = $clog2(12 * (SAMPLE_RATE_HZ / RATE_HZ + 1) + 1) + 1;
    localparam [31:0] IF_STEP = 32'((64'(IF_HZ) <<< 32) / 64'(SAMPLE_RATE_HZ));

    reg [31:0] phase = 0;
    reg signed [RATE_BITS-1:0] credit = RATE_BITS'(RATE_HZ - SAMPLE_RATE_HZ);  // an output is due when not negative
    reg due = 0, summed = 0;
    reg [SUM_BITS-1:0] last_i = 0, last_q = 0, sum_i = 0, sum_q = 0;
    reg signed [SUM_BITS-1:0] threshold = 1;
    reg [10:0] position = 0;  // of the sample being quantised, one clock ahead of `index`
    reg [10:0] large_count = 0;
    wire [SUM_BITS-1:0] running_i, running_q;

    function automatic signed [2:0] level(input negative, input is_large);
        level = {negative, negative ^ is_large, 1'b1};
    endfunction

    // A sum of exactly zero goes up and down in turn: always one way would be a carrier at zero Doppler.
    function automatic [1:0] quantised(input signed [SUM_BITS-1:0] sum);
        if (sum == 0) quantised = position[0] ? 2'd2 : 2'd1;
        else if (!sum[SUM_BITS-1]) quantised = sum > threshold ? 2'd3 : 2'd2;
        else quantised = ~sum >= threshold ? 2'd0 : 2'd1;  // sum < -threshold
    endfunction

    mixer #(.BITS(3), .SUM_BITS(SUM_BITS)) mixer (
        .clock, .clear(1'b0), .add(sample_valid), .octant(phase[31:29]), .sum_i(running_i), .sum_q(running_q),
        .x(level(sample_i[1], sample_i[0])),
        .y(QUADRATURE == 0 ? 3'sd0 : level(sample_q[1] ^ (QUADRATURE < 0), sample_q[0]))
    );

    always @(posedge clock) begin
        due <= sample_valid && !credit[RATE_BITS-1];
        if (sample_valid) begin
            phase <= phase + IF_STEP;
            credit <= credit + RATE_BITS'(!credit[RATE_BITS-1] ? RATE_HZ - SAMPLE_RATE_HZ : RATE_HZ);
        end

        summed <= due;
        if (due) begin
            {last_i, last_q} <= {running_i, running_q};
            sum_i <= running_i - last_i;
            sum_q <= running_q - last_q;
        end

        valid <= summed;
        if (summed) begin
            i <= quantised(sum_i);
            q <= quantised(sum_q);
            index <= position;
            position <= position + 1;
            // Gain control, from the first half of each millisecond: between 1/8 and 7/16 of the samples are large.
            if (&position) begin
                large_count <= 0;
                if (large_count >= 448) threshold <= threshold + 1;
                else if (large_count < 128 && threshold > 1) threshold <= threshold - 1;
            end else if (!position[10] && ~^quantised(sum_i)) large_count <= large_count + 1;
        end
        if (valid && &index) now_ms <= now_ms + 1;
    end
endmodule
