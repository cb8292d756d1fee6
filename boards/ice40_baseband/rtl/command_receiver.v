// Finds commands among the board's bytes: B5 62 42, an id, the length 8, the payload and a checksum.
// Frames of other classes, such as a board sends to a u-blox module, are passed over.
module command_receiver (
    input wire clock,
    input wire valid,
    input wire [7:0] data,
    output reg received = 0,
    output reg corrupt = 0,
    output reg [7:0] id = 0,
    output reg [63:0] payload = 0
);
    reg [3:0] place = 0;
    reg expected;
    wire [7:0] first, second;

    frame_checksum checksum (.clock, .clear(place < 2), .add(valid && place < 14), .data, .first, .second);

    always @*
        case (place)
            0: expected = data == 8'hB5;
            1: expected = data == 8'h62;
            2: expected = data == 8'h42;
            4: expected = data == 8;
            5: expected = data == 0;
            14: expected = data == first;
            15: expected = data == second;
            default: expected = 1;
        endcase

    always @(posedge clock) begin
        {received, corrupt} <= 0;
        if (valid) begin
            place <= expected ? place + 1 : 4'(data == 8'hB5);
            received <= expected && place == 15;
            corrupt <= !expected && place > 2;
            if (place == 3) id <= data;
            if (place < 14) payload <= {data, payload[63:8]};
        end
    end
endmodule
